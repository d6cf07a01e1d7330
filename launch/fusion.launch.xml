<launch>
  <!-- fusion.launch.py does the work, and sees these arguments. -->
  <arg name="cloud_topic" default=""
       description="The lidar's topic. Empty takes the bag's, or else /points."/>
  <arg name="cameras" default=""
       description="Camera names, as in [front, rear]. Empty takes the parameter file's or the bag's."/>
  <arg name="params_file" default="" description="The parameter file. Empty takes the defaults."/>
  <arg name="bag" default="" description="A bag to play."/>
  <arg name="rate" default="1.0" description="The bag's playing speed."/>
  <arg name="use_sim_time" default="" description="Follow /clock. Empty means true with a bag."/>
  <arg name="rviz" default="false" description="Open RViz."/>
  <arg name="detector" default=""
       description="Detect in the images: true for the default model, or a model."/>
  <arg name="single_process" default="false" description="Run the stages as one pipeline node."/>
  <arg name="tracking" default="true" description="Track objects."/>
  <arg name="deskew" default="false" description="Compensate each scan for motion."/>
  <arg name="odom_topic" default=""
       description="An Odometry topic. Empty takes the bag's, or else /odom."/>
  <arg name="twist_topic" default=""
       description="A TwistStamped, for deskew. Empty takes the bag's, or else /twist."/>
  <arg name="mapping" default="false" description="Build an occupancy map."/>
  <arg name="overlay" default="false" description="Draw the results on the camera images."/>
  <arg name="lidars" default=""
       description="Cloud topics to merge, as in [/left, /right], instead of cloud_topic."/>
  <arg name="namespace" default="lidar_fusion"
       description="Where the nodes and their outputs are."/>
  <arg name="tf_namespace" default=""
       description="Where tf and tf_static are. Empty takes the bag's, or else /."/>
  <arg name="radars" default=""
       description="Radar names, as cameras. Empty takes the parameter file's or the bag's."/>
  <arg name="odometry" default="false" description="Find the motion from the scans, with KISS-ICP."/>
  <arg name="classifier" default=""
       description="Classify the points: true, false or a model. Empty goes by the parameter file."/>
  <arg name="road" default="false" description="Publish the free space and the lane markings."/>

  <include file="$(dirname)/fusion.launch.py"/>
</launch>
