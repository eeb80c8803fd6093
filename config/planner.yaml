# Parameters of planner_node, at their defaults. Copy this file, edit it, and pass it on:
#   ros2 launch pf_planner planner.launch.py params_file:=my_fleet.yaml
# The site file wins over the defaults given here, and a mission's own keys over both.

/**/pf_planner:
  ros__parameters:
    # The fleet. Each name is also the namespace of that robot's topics.
    # Left out, the fleet is the robots of the first mission that names some.
    # robots: [amr1, amr2, amr3]

    # Where poses come from: a topic of PoseStamped, PoseWithCovarianceStamped or Odometry, or TF.
    pose_source: topic     # topic or tf; with Nav2's AMCL, use tf
    pose_topic: "{robot}/pose"
    base_frame: base_link  # a robot's frame in TF; it may hold {robot}

    # A mission to plan at start-up. Without a `map` key it uses the map topic.
    mission_file: ""
    # Zones, chargers and all else that binds every mission, click and task.
    site_file: ""
    # An SQLite file in which the mission, the tasks and their progress survive a restart.
    state_file: ""

    blocked_timeout: 300.0 # s for which a task waits for its way to clear, before it fails
    halt_to_replan: false  # true: the whole fleet stops for every new plan

    # Robots are discs.
    robot_radius: 0.22     # m; to the corner farthest from the centre of turning
    max_speed: 0.5         # m/s
    max_turn_rate: 1.0     # rad/s
    holonomic: false       # false: it faces the way it drives, and turns on the spot

    # The roadmap.
    safety_margin: 0.05    # m, between discs and from walls
    localisation_error: 0.0  # m; the most that a pose is off. It raises the margin to suit.
    cell_size: 0.0         # m between vertices; 0 takes it from the robots' size
    allow_unknown: false   # whether robots may enter unmapped space
    map_kind: auto         # map, costmap, or auto to tell them apart by their values
    keepout_threshold: 50  # mask values from here up are walls; Nav2 uses 100

    # The solver.
    # objective: makespan  # or time, sum_of_costs, any; left out, a mission's keys may imply time
    engine: auto           # auto: search and clingo; asp: clingo alone
    time_limit: 10.0       # s of wall time for one mission
    circle_margin: 3.0     # cells; the circles widen by themselves when they cut off the answer
    seed: 0
