"""A figure through the day, thinned as it grows so that it never takes more room."""

_POINTS = 600


class PnlSeries:
    def __init__(self) -> None:
        self.points: list[tuple[float, float]] = []
        self._step = 1.0

    def add(self, at: float, value: float) -> None:
        if len(self.points) > 1 and self.points[-1][0] - self.points[-2][0] < self._step:
            self.points.pop()
        self.points.append((at, value))
        if len(self.points) > _POINTS:
            self.points, self._step = self.points[::2], self._step * 2
