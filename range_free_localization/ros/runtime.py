"""What every node shares: parameters, quality of service, timers, and a clean start and stop."""

import faulthandler
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from ..model.errors import InputError
from .descriptions import DESCRIPTIONS
from .launching.processes import stop_signals
from .options import Settings, as_parameter, defaults, settings_from
from .parameters import cause_of, check_lists, unknown
from .services import Responder
from .settings import NodeSettings

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks
try:  # Its cost per message does not grow with the number of subscriptions.
    from rclpy.experimental import EventsExecutor as BestExecutor
except ImportError:  # Humble
    from rclpy.executors import SingleThreadedExecutor as BestExecutor

RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
CLOCK_STEP = 0.1  # s; less than this is the time between reading two clocks
GLANCE = 0.1  # s between two looks for a signal
GRACE = 3.0  # s for a tidy end
HUNG = 4.0  # s, after which DDS will never close. After 5 s, `ros2 launch` would escalate.
WARNING_PERIOD = 5.0  # s between two warnings of a kind


def best_effort(depth: int = 10) -> QoSProfile:
    """A subscription with this profile hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class BaseNode(Node):
    """A node whose parameters are the fields of settings dataclasses."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.settings = self.declare(NodeSettings)
        self.responder = Responder(self, self.every)
        self._epoch, self._stepped = self._ros_time() - time.monotonic(), 0.0

    def declare(self, cls: type[Settings]) -> Settings:
        """Declare each field of `cls` as a read-only parameter, and return them validated."""
        values = {}
        for name, default in defaults(cls).items():
            if not self.has_parameter(name):
                about = ParameterDescriptor(
                    description=DESCRIPTIONS.get(name, ""), read_only=True, dynamic_typing=True
                )
                self.declare_parameter(name, as_parameter(default), about)
            values[name] = self.get_parameter(name).value
        return settings_from(cls, values)

    def now(self) -> float:
        """For ages and timeouts. It is the ROS time, less any steps of the wall clock."""
        return self._ros_time() if self._simulated else self._epoch + time.monotonic()

    def stamp(self, moment: float | None = None) -> float:
        """For headers: the ROS time, at present or at a `moment` that `now` has given."""
        if moment is None:
            return self._ros_time()
        if abs((stepped := self._ros_time() - self.now()) - self._stepped) > CLOCK_STEP:
            self._stepped = stepped
        return moment + self._stepped

    def each_update(self, callback: Callable[[], None], rate: float | None = None) -> None:
        """A timer on the wall clock would sleep for as long as that has stepped back."""
        clock = None if self._simulated else Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / (rate or self.settings.update_rate), callback, clock=clock)

    def every(self, seconds: float, callback: Callable[[], Any]) -> Timer:
        """A timer that runs even while simulated time stands still."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    # rclpy's default event handlers would triple what the executor has to watch.

    def advertise(self, kind: type, topic: str, qos: QoSProfile = RELIABLE) -> Publisher:
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=events)

    def subscribe(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile
    ) -> Subscription:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(kind, topic, callback, qos, event_callbacks=events)

    def warn_of_unknown_parameters(self) -> None:
        for warning in unknown(self._parameter_overrides, self.get_parameters_by_prefix("")):
            self.get_logger().warning(warning)

    @property
    def _simulated(self) -> bool:
        return bool(getattr(self.get_clock(), "ros_time_is_active", False))

    def _ros_time(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)


@contextmanager
def running(make: Callable[[], BaseNode], args: list[str] | None) -> Iterator[tuple[Any, Executor]]:
    """A node and its executor, for as long as the block lasts."""
    check_lists(sys.argv if args is None else args)
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # All of rclpy's errors about its arguments are these.
        raise InputError(f"ROS refuses the arguments: {cause_of(error)}") from None
    try:
        node, executor = make(), BestExecutor()
        node.warn_of_unknown_parameters()
        executor.add_node(node)
        try:
            yield node, executor
        finally:
            executor.remove_node(node)  # Else it takes stock after each entity that is destroyed.
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.shutdown()


def run(make: Callable[[], BaseNode], args: list[str] | None = None) -> int:
    """Spin a node until SIGINT or SIGTERM, and return the exit status."""
    try:
        with stop_signals() as signals:
            threading.Thread(target=_enforce, args=[signals], daemon=True).start()
            with running(make, args) as (_, executor):
                while not signals:
                    executor.spin_once(timeout_sec=GLANCE)
                # Fast DDS can hang as it closes, if it is just then told that a peer has left.
                # It holds the GIL meanwhile, so only a watchdog outside Python can end the process.
                faulthandler.dump_traceback_later(HUNG, exit=True)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _enforce(signals: list[int]) -> None:
    """End the process soon after a signal, whatever it is busy with.

    An overloaded node may need a minute to finish a solve, and to close thousands of topics.
    """
    while not signals:
        time.sleep(GLANCE)
    time.sleep(GRACE)
    os._exit(0)
