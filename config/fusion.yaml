# Every parameter of lidar_fusion_nodes at its default. Copy the file, change it, and give it to
# `ros2 launch ... params_file:=FILE` or `lidar-fusion ... --config FILE`. Lines may be left out.
# The launch file sets camera_namespace to / unless this file sets it.
/**:
  ros__parameters:
    # Camera names. Each has its own topics and <cam>.* parameters.
    # cameras: ["camera"]
    # Where the cameras' topics are; empty means the node's namespace.
    # camera_namespace: ""
    # How long boxes wait for the cameras. [from 0 to 5 s]
    hold_s: 0.15
    # Stamps this close count as one moment. [from 0 to 1 s]
    stamp_tolerance_s: 0.05
    # Stop waiting for a camera that has been silent this long; 0 always waits. [from 0 to 3600 s]
    skip_silent_after_s: 0.0
    # Held scans leave once the simulated clock has stood still this long. [from 0.1 to 3600 s]
    clock_stall_s: 2.0
    # A tf frame with z up, for a lidar tilted by more than 20 degrees; empty needs no tf.
    base_frame: ""
    # The tf frame to track and map in; empty takes odom, or else the root of the tree.
    fixed_frame: ""

    # One such block for each name in `cameras` that needs it.
    # camera:
      # Added to this camera's stamps to put them on the lidar's clock. [from -1e+10 to 1e+10 s]
      # stamp_offset_s: 0.0
      # The detector ran on the rectified image (use P); false for the raw one (K and D).
      # rectified: true
      # Width and height the image was resized to for the detector; empty if it was not. [a list of
      # 2 values, each a whole number from 1 to 100000 px]
      # detector_size: []
      # The camera's optical frame in tf; empty takes CameraInfo's.
      # frame: ""
      # A file with the lidar-to-camera transform, used instead of tf.
      # calibration_file: ""
      # A camera calibration file, used instead of CameraInfo.
      # intrinsics_file: ""
      # Empty means <cam>/detections.
      # detections_topic: ""
      # Empty means <cam>/camera_info.
      # info_topic: ""
      # For the overlay; empty means <cam>/image.
      # image_topic: ""

    filter:
      # Nearer points are dropped. [from 0 to 1000 m]
      min_range_m: 0.3
      # Farther points are dropped. [from 0.1 to 1000 m]
      max_range_m: 250.0
      # Only points in this box are kept: x_min, x_max, y_min, y_max, z_min, z_max in base_frame, or
      # else in the scan's frame.
      # region_m: []
      # The vehicle's own body, whose points are dropped: x_min, x_max, y_min, y_max, z_min, z_max
      # in base_frame, or else in the scan's frame.
      # body_m: []
      # Keep one point per cube of this edge; 0 keeps all. [from 0 to 5 m]
      voxel_m: 0.0

    ground:
      # How the ground is found. [one of grid, ransac, pca, normals]
      method: "grid"
      # Points up to this far above it are ground. [from 0.01 to 2 m]
      max_height_m: 0.2
      # Steepest ground, relative to that under the vehicle (grid, normals). [from 1 to 45 deg]
      max_slope_deg: 15.0

    cluster:
      # How obstacle points are grouped. [one of grid, euclidean, dbscan]
      method: "grid"
      # The gap that separates clusters; grid scales it with range. [from 0.05 to 5 m]
      tolerance_m: 0.5
      # Smaller clusters are noise; for dbscan, the neighbours that make a core point. [a whole
      # number from 1 to 10000]
      min_points: 3

    box:
      # How a box's heading is chosen. [one of l_shape, min_area, pca, axis_aligned]
      method: "l_shape"

    fusion:
      # Match detections to cluster points, or to projected box corners by plain IoU. [one of
      # points, corners]
      method: "points"
      # Least fit of points to a sure detection that names them (points). [from 0.01 to 1]
      min_fit: 0.35
      # Least image overlap that names a box (corners). [from 0.01 to 1]
      min_iou: 0.3
      # Detections with a lower score are ignored. [from 0 to 1]
      min_score: 0.0
      # The names of numeric class ids, from 0. The default is COCO-80.
      # class_names: ["person", "bicycle", ...]
      # Grow named boxes to their class's size, away from the sensor.
      complete: true
      # 'name length width height' in metres. Classes left out keep their default.
      # class_sizes: ["car 4.0 1.7 1.5", "van 5.0 1.9 2.1", ...]

    tracking:
      # Track objects; false passes HLDF's own output on.
      enabled: true
      # How long a track outlives its last box. A longer gap between scans resets all. [from 0.05 to
      # 60 s]
      max_unseen_s: 1.0
      # Typical acceleration: higher follows faster, lower gives smoother velocities. [from 0.01 to
      # 100 m/s^2]
      acceleration_mps2: 2.0

    deskew:
      # Deskew a bag in `detect` and `map`; the deskew node always does.
      enabled: false
      # Where motion comes from; auto takes the first of the others that has data. [one of auto,
      # odometry, twist, tf]
      motion: "auto"
      # The frame a twist describes; empty takes its header's, or base_link if it has none.
      twist_frame: ""
      # The field with each point's time; empty finds it by name.
      time_field: ""
      # The time field's unit; auto infers it from the length of the sweep. [one of auto, s, ms, us,
      # ns]
      time_unit: "auto"
      # Where in the sweep the stamp lies; auto trusts the time field, else means start. [one of
      # auto, start, middle, end]
      stamp_at: "auto"
      # Derive time from azimuth in a cloud with no time field.
      from_azimuth: false
      # One turn of the lidar, for time from azimuth. [from 0.01 to 1 s]
      period_s: 0.1
      # Direction seen from above; auto reads the points' order, else means clockwise. [one of auto,
      # clockwise, counterclockwise]
      spin: "auto"
      # Where a sweep starts, from x toward y; empty takes the first point's azimuth. [a list of 1
      # values, each from -360 to 360 deg]
      # start_azimuth_deg: []

    map:
      # log_odds weighs hits against rays; count counts the heights in a cell. [one of log_odds,
      # count]
      method: "log_odds"
      # Side of a grid cell. [from 0.02 to 5 m]
      resolution_m: 0.2
      # A scan changes the grid out to this range. [from 1 to 250 m]
      max_range_m: 50.0
      # Obstacle points nearer to the ground than this mark nothing. [from 0 to 5 m]
      min_height_m: 0.2
      # The vehicle passes under points higher above the ground than this. [from 0.1 to 10 m]
      vehicle_height_m: 2.0
      # count: a cell with more heights is occupied; 0 means 2 for one scan, 3 for several. [a whole
      # number from 0 to 30]
      count_threshold: 0
      # Side of a grid that rolls with the vehicle; 0 keeps a global one. [from 0 to 2000 m]
      window_m: 0.0
      # cloud.pcd has one point per cube of this side. [from 0.01 to 5 m]
      voxel_m: 0.1
      # Least time between two published maps. [from 0 to 600 s]
      publish_period_s: 1.0
      # Where the mapper's save service writes.
      save_folder: "map"

    concatenate:
      # The lidars' cloud topics.
      # topics: []
      # The merged cloud's frame; empty takes base_frame, or else the first lidar heard.
      frame: ""
      # How long a cloud waits for the other lidars. [from 0 to 5 s]
      wait_s: 0.1

    capture:
      # Where pairs are saved.
      folder: "calibration_capture"
      # The checkerboard's inner corners.
      board: "7x5"
      # Side of one square. [from 0.001 to 2 m]
      square_m: 0.095
      # Save when the board is still and in a new pose.
      automatic: true
      # How long the board must be still. [from 0 to 60 s]
      still_s: 1.0
      # How far the corners of a still board may move. [from 0.1 to 100 px]
      still_px: 2.0
      # How far a new pose's corners lie from a saved one's, in board diagonals. [from 0 to 10]
      new_pose: 0.25
      # A board tilted this much is new too. [from 0 to 90 deg]
      new_tilt_deg: 10.0
      # Largest gap between an image's and a cloud's stamp. [from 0.001 to 10 s]
      pair_tolerance_s: 0.1
      # Subscribe to image/compressed, not image.
      compressed: false
      # Send the result on /tf_static after each solve.
      broadcast: false
