# For `driver: cmd_vel` on Humble, whose bringup starts no collision monitor. docs/nav2.md has the
# commands that start one with this file.
#
# A DEAD LIDAR DOES NOT STOP THE ROBOT. Humble's monitor ignores a scan that is old or missing, and
# then passes every command on.

/**:                             # so that it applies in any robot's namespace
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    source_timeout: 1.0          # s; an older scan is ignored

    # The robot slows for whatever its disc would hit. A stop zone wider than the disc would also
    # stop it for the walls and robots that the plan passes at safety_margin.
    polygons: [Disc]
    Disc:
      type: circle
      radius: 0.22               # m; the robot's radius in the plan
      action_type: approach
      time_before_collision: 1.2 # s; it slows so as to stay this long from a contact
      simulation_time_step: 0.1  # s
      max_points: 3              # up to this many scan points are taken for noise

    observation_sources: [scan]
    scan:
      type: scan
      topic: scan
