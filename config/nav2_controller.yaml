# For `driver: nav2`. Merge these keys into each robot's own Nav2 parameter file, and replace its
# FollowPath section. They suit the planner's default speed and accelerations. The local costmap
# needs more room than the default safety_margin leaves: see docs/nav2.md.

controller_server:
  ros__parameters:
    goal_checker_plugins: [general_goal_checker]
    general_goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.02    # m; the executor needs 0.025 or less; Nav2's own is 0.25
      yaw_goal_tolerance: 0.1    # rad; 0.25 at most
      stateful: true

    # Pure pursuit keeps to a path. MPPI and DWB leave it to gain room from walls.
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5    # m/s; the robot's max_speed in the plan. Lyrical prefers max_linear_vel.
      lookahead_dist: 0.3        # m; a longer one cuts bends by more
      use_velocity_scaled_lookahead_dist: false
      use_cost_regulated_linear_velocity_scaling: false   # the plan sets the speed beside walls
      regulated_linear_scaling_min_radius: 0.5 # m; max_speed / max_turn_rate
      approach_velocity_scaling_dist: 0.25 # m; max_speed² / max_acceleration; a longer one crawls
      min_approach_linear_velocity: 0.05
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.6     # rad; with less it stops to turn in tight curves
      rotate_to_heading_angular_vel: 1.0   # rad/s; its max_turn_rate
      max_angular_accel: 3.0     # rad/s²; its max_turn_acceleration
      allow_reversing: false
      use_collision_detection: true
