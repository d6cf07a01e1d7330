import pytest

from lidar_fusion_nodes.sync.time_jumps import JumpDetector


@pytest.mark.parametrize(
    ('times_s', 'jumps'),
    [
        ((5, 6, 1, 2), [1]),
        ((5, 6, 5.6, 6.1), []),  # overtaken
        ((5, 0, 6), []),  # unstamped
        ((5, 0, 1), [1]),  # a simulated clock passes through zero
    ],
)
def test_only_a_long_step_back_is_a_jump(times_s, jumps):
    detector = JumpDetector()
    assert [time_s for time_s in times_s if detector.jumps_to(round(time_s * 1e9))] == jumps
