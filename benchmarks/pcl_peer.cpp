// The usual PCL chain: voxels, a RANSAC plane, Euclidean clusters, and a box round each.

#include <pcl/common/common.h>
#include <pcl/filters/extract_indices.h>
#include <pcl/filters/voxel_grid.h>
#include <pcl/point_types.h>
#include <pcl/segmentation/extract_clusters.h>
#include <pcl/segmentation/sac_segmentation.h>

#include <vector>

namespace {

using Point = pcl::PointXYZ;
using Cloud = pcl::PointCloud<Point>;

constexpr float kVoxelM = 0.2F;
constexpr double kPlaneThresholdM = 0.2;
constexpr int kPlaneIterations = 100;
constexpr double kClusterToleranceM = 0.5;
constexpr int kMinClusterVoxels = 3;

Cloud::Ptr thinned(const Cloud::Ptr& cloud) {
  pcl::VoxelGrid<Point> grid;
  grid.setInputCloud(cloud);
  grid.setLeafSize(kVoxelM, kVoxelM, kVoxelM);
  auto voxels = pcl::make_shared<Cloud>();
  grid.filter(*voxels);
  return voxels;
}

Cloud::Ptr without_ground(const Cloud::Ptr& cloud) {
  pcl::SACSegmentation<Point> ransac;
  ransac.setModelType(pcl::SACMODEL_PLANE);
  ransac.setMethodType(pcl::SAC_RANSAC);
  ransac.setDistanceThreshold(kPlaneThresholdM);
  ransac.setMaxIterations(kPlaneIterations);
  ransac.setInputCloud(cloud);
  auto ground = pcl::make_shared<pcl::PointIndices>();
  pcl::ModelCoefficients plane;
  ransac.segment(*ground, plane);

  pcl::ExtractIndices<Point> extraction;
  extraction.setInputCloud(cloud);
  extraction.setIndices(ground);
  extraction.setNegative(true);
  auto obstacles = pcl::make_shared<Cloud>();
  extraction.filter(*obstacles);
  return obstacles;
}

std::vector<pcl::PointIndices> clusters_of(const Cloud::Ptr& cloud) {
  pcl::EuclideanClusterExtraction<Point> extraction;
  extraction.setClusterTolerance(kClusterToleranceM);
  extraction.setMinClusterSize(kMinClusterVoxels);
  extraction.setInputCloud(cloud);
  std::vector<pcl::PointIndices> clusters;
  extraction.extract(clusters);
  return clusters;
}

}  // namespace

// `rows` are x, y, z and intensity. Each box is its low and its high corner. Returns their number.
extern "C" int pcl_boxes(const float (*rows)[4], int count, float (*boxes)[2][4], int max_boxes) {
  auto cloud = pcl::make_shared<Cloud>();
  cloud->reserve(count);
  for (int i = 0; i < count; ++i) {
    cloud->emplace_back(rows[i][0], rows[i][1], rows[i][2]);
  }
  const auto obstacles = without_ground(thinned(cloud));
  int found = 0;
  for (const auto& cluster : clusters_of(obstacles)) {
    if (found == max_boxes) break;
    Eigen::Vector4f low, high;
    pcl::getMinMax3D(*obstacles, cluster, low, high);
    Eigen::Vector4f::Map(boxes[found][0]) = low;
    Eigen::Vector4f::Map(boxes[found][1]) = high;
    ++found;
  }
  return found;
}
