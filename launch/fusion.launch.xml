<launch>
  <arg name="cloud_topic" default="/points" description="The lidar's PointCloud2 topic."/>
  <arg name="cameras" default=""
       description="Camera names, as in [front, rear]; each has /NAME/detections and /NAME/camera_info. Empty takes the parameter file's, or [camera]."/>
  <arg name="params_file" default="$(find-pkg-share lidar_fusion_nodes)/config/fusion.yaml"
       description="The parameter file."/>
  <arg name="bag" default="" description="A bag to play."/>

  <!-- Humble has no text comparison but eval, which would run a path as code. Instead, a value is
       empty exactly when 'empty:' followed by it names this variable. -->
  <let name="empty:" value="false"/>
  <let name="has_bag" value="$(var empty:$(var bag) true)"/>
  <let name="has_cameras" value="$(var empty:$(var cameras) true)"/>

  <arg name="rate" default="1.0" description="The bag's playing speed."/>
  <arg name="use_sim_time" default="$(var has_bag)" description="Follow /clock; true with a bag."/>
  <arg name="rviz" default="false" description="Open RViz."/>
  <arg name="single_process" default="false" description="Run the stages as one pipeline node."/>
  <arg name="tracking" default="true" description="Track objects."/>
  <arg name="deskew" default="false" description="Compensate each scan for motion."/>
  <arg name="odom_topic" default="/odom" description="Odometry, for deskew."/>
  <arg name="twist_topic" default="/twist" description="A TwistStamped, for deskew."/>
  <arg name="mapping" default="false" description="Build an occupancy map."/>
  <arg name="overlay" default="false" description="Draw the results on the camera images."/>
  <arg name="lidars" default=""
       description="Cloud topics to merge, as in [/left, /right], instead of cloud_topic."/>
  <let name="has_lidars" value="$(var empty:$(var lidars) true)"/>
  <let name="config" value="$(find-pkg-share lidar_fusion_nodes)/config"/>

  <!-- The Fast DDS profile for large clouds, unless the user has one. It reaches the bag player and
       RViz too. Fast DDS 3 (Kilted and later) renamed the variable. -->
  <let name="local:1" value="_localhost"/>
  <let name="local:LOCALHOST" value="_localhost"/>
  <let name="variant" value="$(var local:$(env ROS_LOCALHOST_ONLY 0) '')"/>
  <let name="variant" value="$(var local:$(env ROS_AUTOMATIC_DISCOVERY_RANGE 0) $(var variant))"/>
  <let name="dds:humble" value="FASTRTPS"/>
  <let name="dds:iron" value="FASTRTPS"/>
  <let name="dds:jazzy" value="FASTRTPS"/>
  <let name="own_profile"
       value="$(env FASTDDS_DEFAULT_PROFILES_FILE '')$(env FASTRTPS_DEFAULT_PROFILES_FILE '')"/>
  <set_env unless="$(var empty:$(var own_profile) true)"
           name="$(var dds:$(env ROS_DISTRO 0) FASTDDS)_DEFAULT_PROFILES_FILE"
           value="$(var config)/fastdds$(var variant).xml"/>

  <let name="merged" value="$(var cloud_topic)"/>
  <let name="merged" value="points_merged" if="$(var has_lidars)"/>
  <let name="scans" value="$(var merged)"/>
  <let name="scans" value="points_deskewed" if="$(var deskew)"/>

  <group>
    <push-ros-namespace namespace="lidar_fusion"/>
    <set_parameter name="camera_namespace" value="/"/>
    <set_parameters_from_file filename="$(var params_file)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>
    <!-- set_parameter garbles a list, so these two reach the nodes as a YAML block of text. -->
    <set_parameter name="cameras" value="|-&#10; $(var cameras)" if="$(var has_cameras)"/>
    <set_parameter name="concatenate.topics" value="|-&#10; $(var lidars)" if="$(var has_lidars)"/>
    <set_parameter name="tracking.enabled" value="false" unless="$(var tracking)"/>

    <node pkg="lidar_fusion_nodes" exec="concatenate" if="$(var has_lidars)" output="screen" respawn="true" respawn_delay="0.5"/>
    <node pkg="lidar_fusion_nodes" exec="deskew" if="$(var deskew)" output="screen" respawn="true" respawn_delay="0.5">
      <remap from="points" to="$(var merged)"/>
      <remap from="odom" to="$(var odom_topic)"/>
      <remap from="twist" to="$(var twist_topic)"/>
    </node>
    <node pkg="lidar_fusion_nodes" exec="pipeline" if="$(var single_process)" output="screen" respawn="true" respawn_delay="0.5">
      <remap from="points" to="$(var scans)"/>
    </node>
    <group unless="$(var single_process)">
      <node pkg="lidar_fusion_nodes" exec="ground_removal" output="screen" respawn="true" respawn_delay="0.5">
        <remap from="points" to="$(var scans)"/>
      </node>
      <node pkg="lidar_fusion_nodes" exec="clustering" output="screen" respawn="true" respawn_delay="0.5"/>
      <node pkg="lidar_fusion_nodes" exec="box_fitting" output="screen" respawn="true" respawn_delay="0.5"/>
      <node pkg="lidar_fusion_nodes" exec="time_synchronizer" output="screen" respawn="true" respawn_delay="0.5"/>
      <node pkg="lidar_fusion_nodes" exec="hldf" output="screen" respawn="true" respawn_delay="0.5"/>
      <node pkg="lidar_fusion_nodes" exec="tracker" if="$(var tracking)" output="screen" respawn="true" respawn_delay="0.5"/>
      <node pkg="lidar_fusion_nodes" exec="markers" output="screen" respawn="true" respawn_delay="0.5"/>
    </group>
    <node pkg="lidar_fusion_nodes" exec="occupancy_mapper" if="$(var mapping)" output="screen" respawn="true" respawn_delay="0.5"/>
    <node pkg="lidar_fusion_nodes" exec="overlay" if="$(var overlay)" output="screen" respawn="true" respawn_delay="0.5"/>
  </group>

  <node pkg="rviz2" exec="rviz2" args="-d $(var config)/fusion.rviz" if="$(var rviz)">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>

  <!-- The delay lets the nodes start and meet the player before the first scan. -->
  <executable if="$(var has_bag)" output="screen"
              cmd="ros2 bag play $(var bag) --clock 100 --rate $(var rate) --delay 3 --disable-keyboard-controls"/>
</launch>
