# For either driver. Merge these keys into each robot's own Nav2 parameter file. They suit a wheeled
# base with sound odometry and a good map; docs/nav2.md says what they gain.

amcl:
  ros__parameters:
    # Odometry's noise, as variances: 0.01 is a deviation of 10%, and Nav2's 0.2 is one of 45%.
    # Raise them if the wheels slip, or AMCL will lose the robot.
    alpha1: 0.01
    alpha2: 0.01
    alpha3: 0.01
    alpha4: 0.01
    sigma_hit: 0.1               # m by which a scan may miss the map

    # Many small corrections disturb a robot less than a few large ones.
    update_min_d: 0.1            # m
    update_min_a: 0.1            # rad
