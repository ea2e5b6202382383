"""A rooted tree, drawn with its root on the left. Label n hangs from `parents[n - 1]`."""

from collections.abc import Sequence

_ACROSS, _DOWN, _RADIUS = 17, 12, 5  # in points


def _places(parents: Sequence[int]) -> list[tuple[int, int]]:
    """Each label's column and row. The labels are in the order of a walk round the tree."""
    places = [(0, 0)]
    for child, parent in enumerate(parents, start=1):
        places.append((places[parent][0] + 1, places[-1][1] + (parent != child - 1)))
    return places


def as_text(parents: Sequence[int]) -> list[str]:
    places = _places(parents)
    grid = [[" "] * (4 * len(places)) for _ in range(places[-1][1] + 1)]
    grid[0][0] = "0"
    for child, parent in enumerate(parents, start=1):
        (column, row), top = places[child], places[parent][1]
        start = 4 * column - 4
        grid[row][start + 1 : start + 5] = f"{' ← ' if row == top else '── '}{child}"
        for line in range(top + 1, row + 1):
            before = grid[line][start]
            grid[line][start] = "└" if line == row else "│" if before in " │" else "├"
    return ["".join(line).rstrip() for line in grid]


def as_latex(parents: Sequence[int]) -> tuple[str, float]:
    """A picture that needs no package, and its width."""
    places = _places(parents)
    width = _ACROSS * max(column for column, _ in places) + 2 * _RADIUS
    height = _DOWN * places[-1][1] + 2 * _RADIUS
    points = [(_RADIUS + _ACROSS * x, height - _RADIUS - _DOWN * y) for x, y in places]
    parts = [
        rf"\put({x},{y}){{\circle{{{2 * _RADIUS}}}}}"
        rf"\put({x},{y}){{\makebox(0,0){{\scriptsize {n}}}}}"
        for n, (x, y) in enumerate(points)
    ]
    for (x, y), parent in zip(points[1:], parents, strict=True):
        left, top = points[parent]
        if top == y:
            parts.append(rf"\put({x - _RADIUS},{y}){{\vector(-1,0){{{_ACROSS - 2 * _RADIUS}}}}}")
        else:
            parts.append(rf"\put({x - _RADIUS},{y}){{\line(-1,0){{{_ACROSS - _RADIUS}}}}}")
            parts.append(rf"\put({left},{y}){{\vector(0,1){{{top - y - _RADIUS}}}}}")
    picture = "%\n".join([rf"\begin{{picture}}({width},{height})", *parts, r"\end{picture}"])
    return rf"\vcenter{{\hbox{{\setlength{{\unitlength}}{{1pt}}{picture}}}}}", width
