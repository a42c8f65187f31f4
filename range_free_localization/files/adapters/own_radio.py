"""Which of the radios that a driver reports on belongs to one robot."""

from ..names import robot_of

WITHIN, AT_HOME, NAMED = 1, 2, 3  # how well a radio may fit
SHOWN = 3  # radios that a message names


class OwnRadio:
    """A radio is the robot's if it has its id. Without one, it is that of the robot's namespace.

    Failing that, it is the only one within that namespace. Among several, no guess is made.
    """

    def __init__(self, home: str, robot_id: str) -> None:
        self._home, self._id = home, robot_id
        self._radios: dict[tuple[str, str], int] = {}  # How well each fits, or 0.
        self._chosen: list[tuple[str, str]] = []

    def takes(self, namespace: str, listener: str) -> bool:
        """Whether a scan is the robot's. It would go to `namespace`, and may name a `listener`."""
        if (radio := (namespace, listener)) not in self._radios:
            self._radios[radio] = self._fit(namespace, listener)
            best = max(self._radios.values())
            fittest = [one for one, fit in self._radios.items() if fit == best]
            self._chosen = fittest if best > WITHIN or (best and len(fittest) == 1) else []
        return radio in self._chosen

    @property
    def problem(self) -> str:
        if self._chosen or not self._radios:
            return ""
        names = sorted({listener or robot_of(namespace) for namespace, listener in self._radios})
        listed = ", ".join(map(repr, names[:SHOWN])) + ", …" * (len(names) > SHOWN)
        cure = "set robot_id to this robot's, or give it an alias"
        return f"no scans are passed on: the driver has {listed}; {cure}"

    def _fit(self, namespace: str, listener: str) -> int:
        if self._id and listener:
            return NAMED * (listener == self._id)
        return (
            AT_HOME
            if namespace == self._home
            else WITHIN * (namespace.startswith(f"{self._home}/"))
        )
