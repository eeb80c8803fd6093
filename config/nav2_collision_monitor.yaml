# For `driver: cmd_vel` on Jazzy, Kilted and later; Humble has nav2_collision_monitor_humble.yaml.
# Merge these keys into each robot's own Nav2 parameter file. The executor sees no obstacles: it
# publishes on cmd_vel_smoothed, and the monitor passes on what is safe.

collision_monitor:
  ros__parameters:
    base_frame_id: base_link
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    source_timeout: 1.0          # s; with no scan for this long, the robot stops. 0 turns that off.

    # The robot slows for whatever its disc would hit. A stop zone wider than the disc would also
    # stop it for the walls and robots that the plan passes at safety_margin.
    polygons: [Disc]
    Disc:
      type: circle
      radius: 0.22               # m; the robot's radius in the plan
      action_type: approach
      time_before_collision: 1.2 # s; it slows so as to stay this long from a contact
      simulation_time_step: 0.1  # s
      min_points: 4              # fewer scan points are taken for noise

    observation_sources: [scan]
    scan:
      type: scan
      topic: scan
