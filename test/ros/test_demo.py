import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

WITHOUT_ROS = """
import sys
sys.modules["rclpy"] = None
from range_free_localization.ros.demo.main import main
sys.exit(main())
"""


def demo(folder, *words):
    command = [sys.executable, "-c", WITHOUT_ROS, f"picture:={folder}/out/demo.png", *words]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_without_ros_the_demo_says_so_and_runs_in_memory(tmp_path):
    faults = ["motion:=flocking", "odometry:=0.5", "packet_loss:=0.1", "failure_rate:=0.001"]
    result = demo(tmp_path, "robots:=12", "side:=15", "duration:=12", *faults)
    assert (result.returncode, result.stderr) == (0, "")
    first, *_, last, _ = result.stdout.splitlines()
    assert "runs in memory" in first
    assert last.startswith("  12 s") and last.count("placed, RMSE") == 2
    assert (tmp_path / "out/demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("word", "complaint"), [("robots=5", "look like robots:=80"), ("picture:=a.doc", ".png")]
)
def test_a_bad_argument_is_refused_in_one_line(tmp_path, word, complaint):
    result = demo(tmp_path, word)
    assert result.returncode == 2 and complaint in result.stderr and result.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())
