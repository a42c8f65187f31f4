"""These tests run real nodes over real DDS, on localhost and in a domain of their own."""

import importlib.util
import os
import platform

import pytest

from range_free_localization.ros.launching.processes import private_domain

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Else a mistyped field is sent as garbage.

if importlib.util.find_spec("rclpy") is None:
    if os.environ.get("CI") and (platform.system(), platform.machine()) == ("Linux", "x86_64"):
        raise ImportError("rclpy is missing, and CI must not skip the node tests")
    pytest.skip("the node tests need rclpy", allow_module_level=True)


@pytest.fixture
def ros(monkeypatch, tmp_path):
    from ros_harness import Harness

    from range_free_localization.ros.runtime import BaseNode

    every = BaseNode.every  # Discovery and diagnostics are hurried, or tests would mostly wait.
    monkeypatch.setattr(BaseNode, "every", lambda node, s, call: every(node, min(s, 0.25), call))
    with private_domain() as variables:
        for name, value in {**variables, "ROS_LOG_DIR": str(tmp_path / "log")}.items():
            monkeypatch.setenv(name, value)
        harness = Harness(tmp_path)
        yield harness
        harness.close()
