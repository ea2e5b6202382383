"""Equations as lines of a given width, broken at their terms."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from epiderive.derive.calls import AcrossNodes, step
from epiderive.derive.symbols import Line, M, Orders
from epiderive.derive.writing.dialects import Box, Text, between, row
from epiderive.derive.writing.forms import Bracket, Forms, Term, summands
from epiderive.derive.writing.names import GREEK, parts

_FUNCTIONS = {"log": "ln", "exp": "exp", "sin": "sin", "cos": "cos", "tanh": "tanh"}
_FUNCTIONS |= {"minimum": "min", "maximum": "max"}
# Where a formula stands: on the line, within a fraction, or in an index or exponent.
_OPEN, _NESTED, _SCRIPT = range(3)
_Power = tuple[Any, int]


class Piece(NamedTuple):
    """A line may end before it. `mark` ties it to the piece before, and `wrapped` to a line."""

    mark: Box
    wrapped: Box
    box: Box
    is_fresh: bool = False  # whether it opens a term of several lines


class Writer:
    """Writes the formulas of one step. `late` factors, such as a vector, end their product."""

    def __init__(self, dialect: Text, forms: Forms, late: Collection[sp.Expr] = ()) -> None:
        self.dialect, self.forms, self.late = dialect, forms, {*late, *forms.words}
        names = {_label(atom) for atom in forms.atoms}
        self.has_e = any(parts(name).head == "e" for name in names)
        self._boxes: dict[tuple[Any, int], Box] = {}

    def flat(self, expr: sp.Expr, place: int = _OPEN) -> Box:
        """A formula in one line."""
        return self._sum(summands(self.forms.term(expr)), place)

    def lines(self, line: Line, width: float, indent: float) -> list[str]:
        """An equation in as many lines as it needs; all but the first have `indent` less room."""
        dialect, room = self.dialect, width - indent - self.dialect.times.width - 2
        left, right = (self._pieces(self.forms.term(side), room) for side in line)
        lines = [Box()]
        for piece in [*left, *_led(right, dialect.equals)]:
            longer = row(lines[-1], piece.mark, piece.box)
            fits = longer.width <= width - indent * (len(lines) > 1)
            if (fits and not (piece.is_fresh and 4 * lines[-1].width > width)) or not lines[
                -1
            ].text:
                lines[-1] = longer
            else:
                lines.append(row(piece.wrapped, piece.box))
        return [box.text.strip() for box in lines]

    def _sum(self, terms: Sequence[Term], place: int) -> Box:
        return row(
            *(
                x
                for sign, term in self._signed(terms, place)
                for x in (sign, self._term(term, place))
            )
        )

    def _signed(self, terms: Sequence[Term], place: int) -> Iterator[tuple[Box, Term]]:
        """The terms in the order to write them, each with its sign apart."""
        dialect, is_tight = self.dialect, place == _SCRIPT
        plus = dialect.tight_plus if is_tight else dialect.plus
        minus = dialect.tight_minus if is_tight else dialect.minus

        def rank(term: Term) -> tuple[Any, ...]:
            factors = term.powers + term.operators
            words = sorted(self._base(x, _OPEN).text * n for x, n in factors if x in self.late)
            leads = term.number == 1 and len(terms) == 2 and not is_tight
            return (
                any(isinstance(x, sp.Sum) for x, _ in factors),
                bool(self.forms.words) and len("".join(words)),
                words,
                term.number < 0,
                0 if factors else -1 if leads else 1,
                self._term(term._replace(number=Fraction(1)), place).text,
            )

        ordered = sorted(terms, key=rank) if len(terms) > 1 else list(terms)
        # A sum over an index stays last, where it is plain how far it reaches.
        first = next((x for x in ordered if x.number > 0), None) if ordered[0].number < 0 else None
        if first and not rank(first)[0]:
            ordered.insert(0, ordered.pop(ordered.index(first)))
        for at, term in enumerate(ordered):
            signs = (plus, minus) if at else (Box(), dialect.negative)
            yield signs[term.number < 0], -term if term.number < 0 else term

    def _rank(self, power: _Power) -> tuple[Any, ...]:
        """Rates come before states, links before nodes, and brackets and functions after both."""
        base, text = power[0], self._base(power[0], _OPEN).text
        if isinstance(base, Bracket):
            return 3, len(text), text
        if base in self.late:
            return 6, base.is_Function, text
        if not (base.is_Symbol or base.is_Indexed):
            return 7 if isinstance(base, sp.Sum | sp.Integral) else 4 + (base.func != sp.exp), text
        head = parts(_label(base)).head
        is_link = base.is_Indexed and base.rank == 2 and not isinstance(base.base, Orders)
        is_state = head[0].isupper() and not is_link
        return (
            1 if head in GREEK else 2,
            _label(base) in ("t", "u") and not base.is_Indexed,
            is_state,
            not is_link,
            head != "S",
            text,
        )

    def _parts(self, term: Term) -> tuple[list[_Power], list[_Power], list[_Power]]:
        """The factors above a fraction's line, below it, and after it."""
        top: list[_Power] = [(sp.Integer(term.number.numerator), 1)] * (term.number.numerator != 1)
        bottom: list[_Power] = [(sp.Integer(n), 1) for n in [term.number.denominator] if n != 1]
        after: list[_Power] = []
        ordered = sorted(term.powers, key=self._rank)
        bottom += [(base, -n) for base, n in ordered if n < 0]
        has_sum_below = any(isinstance(base, sp.Sum) for base, _ in bottom)
        for base, n in (power for power in ordered if power[1] > 0):
            is_large = self._is_large(base) and not has_sum_below
            (after if is_large or after else top).append((base, n))
        return top, bottom, after + list(term.operators)

    def _is_large(self, base: Any) -> bool:
        """Whether a factor is better off beside a fraction than in it."""
        if isinstance(base, Bracket):
            factors = [power for term in base.terms for power in term.powers]
            has_part = any(term.number.denominator > 1 for term in base.terms)
            return has_part or any(n < 0 or self._is_large(x) for x, n in factors)
        is_call = base.is_Function and base.func not in (sp.exp, sp.binomial, sp.Abs)
        return bool(base in self.late or is_call or isinstance(base, sp.Sum | sp.Integral))

    def _term(self, term: Term, place: int) -> Box:
        if (term, place) not in self._boxes:
            top, bottom, after = self._parts(term)
            if bottom:
                box = self._fraction(top, bottom, place, alone=not after)
                box = row(box, self.dialect.space, self._product(after, place)) if after else box
            else:
                box = self._product(top + after, place)
            self._boxes[term, place] = box
        return self._boxes[term, place]

    def _fraction(self, top: list[_Power], bottom: list[_Power], place: int, alone: bool) -> Box:
        dialect = self.dialect
        if dialect.stacks and place == _OPEN:
            return dialect.fraction(*(self._bare(part, _NESTED) for part in (top, bottom)))
        below = self._product(bottom, place, closed=len(bottom) == 1)
        below = dialect.bracketed(below) if len(bottom) > 1 else below
        box = row(self._product(top, place, closed=True), dialect.slash, below)
        return box if alone else dialect.bracketed(box)

    def _bare(self, powers: list[_Power], place: int) -> Box:
        if len(powers) == 1 and powers[0][1] == 1:
            return self._base(powers[0][0], place)
        return self._product(powers, place)

    def _product(self, powers: list[_Power], place: int, closed: bool = False) -> Box:
        """A sum reaches to the end of its product, and needs brackets if that is `closed`."""
        boxes = [
            self._power(base, n, place, is_last=at == len(powers) and not closed)
            for at, (base, n) in enumerate(powers, start=1)
        ]
        return between(self._gap(powers), boxes) if boxes else self.dialect.word("1")

    def _gap(self, powers: list[_Power]) -> Box:
        """Upright names need a space between them."""
        upright = (r"\mathrm", r"\text")
        is_wordy = any(self._base(x, _OPEN).text.startswith(upright) for x, _ in powers)
        return self.dialect.thin if is_wordy else self.dialect.space

    def _power(self, base: Any, n: int, place: int, is_last: bool = False) -> Box:
        box = self._base(base, place)
        if n != 1:
            return self._raised(box, _is_simple(base), self.flat(sp.Integer(n), _SCRIPT))
        is_open = isinstance(base, sp.Sum | sp.Integral) and not is_last
        return self.dialect.bracketed(box) if is_open or isinstance(base, Bracket) else box

    def _raised(self, box: Box, is_simple: bool, exponent: Box) -> Box:
        return self.dialect.scripted(
            box if is_simple else self.dialect.bracketed(box), None, exponent
        )

    def _base(self, base: Any, place: int) -> Box:
        if (base, place) not in self._boxes:
            is_sum = isinstance(base, Bracket)
            self._boxes[base, place] = (
                self._sum(base.terms, place) if is_sum else self._single(base, place)
            )
        return self._boxes[base, place]

    def _single(self, expr: sp.Expr, place: int) -> Box:
        dialect = self.dialect
        if expr.is_Symbol or expr.is_Indexed:
            return self._name(expr)
        if expr.is_Pow and expr.exp is sp.S.Half:
            return dialect.root(self.flat(expr.base, max(place, _NESTED)))
        if expr.is_Pow:
            exponent = self.flat(expr.exp, _SCRIPT)
            return self._raised(self.flat(expr.base, place), _is_simple(expr.base), exponent)
        if expr.func == sp.exp and dialect.stacks and not self.has_e and place != _SCRIPT:
            exponent = self.flat(expr.args[0], _SCRIPT)
            if exponent.width < 70 and "^" not in exponent.text:
                return dialect.scripted(dialect.word("e"), None, exponent)
        if isinstance(expr, sp.Derivative):
            top, bottom = (self.flat(x, _NESTED) for x in (expr.expr, *expr.variables))
            return dialect.fraction(row(dialect.d, top), row(dialect.d, bottom))
        if isinstance(expr, sp.Sum | sp.Integral):
            before, after = self._range(expr)
            terms = summands(self.forms.term(expr.function))
            body = self._sum(terms, place)
            is_open = len(terms) > 1 or terms[0].number < 0
            return row(before, dialect.bracketed(body) if is_open else body, after)
        if expr.func == sp.KroneckerDelta:
            return self._name(sp.IndexedBase("delta")[expr.args])
        if expr.func == sp.Abs:
            return dialect.absolute(self.flat(expr.args[0], place))
        if expr.func == sp.binomial:
            return dialect.binomial(*(self.flat(x, _NESTED) for x in expr.args))
        if isinstance(expr, sp.MatrixBase):
            return dialect.matrix([[self.flat(x, _NESTED) for x in xs] for xs in expr.tolist()])
        if expr.is_Atom:
            known = {sp.oo: dialect.infinity, sp.E: dialect.scripted(dialect.word("e"), None, None)}
            if expr is sp.E and (self.has_e or not dialect.stacks):
                return self._single(sp.exp(1, evaluate=False), place)
            return known.get(expr) or dialect.word(str(expr))
        head, arguments = self._call(expr)
        if isinstance(expr, sp.hyper):
            groups = expr.ap, expr.bq, [expr.argument]
            listed = (between(dialect.comma, (self.flat(x, _SCRIPT) for x in xs)) for xs in groups)
            return row(head, dialect.bracketed(between(dialect.comma._replace(text="; "), listed)))
        return row(
            head,
            dialect.bracketed(between(dialect.comma, (self.flat(x, place) for x in arguments))),
        )

    def _name(self, atom: sp.Expr) -> Box:
        dialect, label = self.dialect, _label(atom)
        indices = [self.flat(x, _SCRIPT) for x in atom.indices] if atom.is_Indexed else []
        order = None
        if atom.is_Indexed and isinstance(atom.base, Orders):
            order = dialect.bracketed(indices.pop())
        is_short = all(len(box.text) == 1 for box in indices)
        mark = dialect.arrow if label == "omega" else Box() if is_short else dialect.tight_comma
        below = between(mark, indices) if indices else None
        if label in dialect.customs:
            return dialect.scripted(dialect.custom(label), below, order)
        return dialect.name(dialect.parts(label), below, order)

    def _range(self, expr: sp.Expr) -> tuple[Box, Box]:
        """What stands before the body of a sum or an integral, and what after."""
        dialect = self.dialect
        ends = [[self.flat(x, _SCRIPT) for x in limit] for limit in expr.limits]
        if isinstance(expr, sp.Integral):
            ((variable, first, last),) = ends
            sign = dialect.ranged(dialect.integral, first, last)
            return row(sign, dialect.space), row(dialect.thin, dialect.d, variable)
        if all(limit[1:] == (1, M) for limit in expr.limits):
            nodes = between(dialect.tight_comma, (variable for variable, *_ in ends))
            return row(dialect.ranged(dialect.sum, nodes, None), dialect.space), Box()
        equals = dialect.equals._replace(text="=", width=dialect.tight_plus.width)
        signs = (
            dialect.ranged(dialect.sum, row(x, equals, first), last) for x, first, last in ends
        )
        return row(between(dialect.space, signs), dialect.space), Box()

    def _call(self, expr: sp.Expr) -> tuple[Box, Sequence[sp.Expr]]:
        dialect, name = self.dialect, expr.func.__name__
        if isinstance(expr, sp.Tuple):
            return Box(), expr.args
        if isinstance(expr, sp.hyper):
            return dialect.hypergeometric(), (*expr.ap, *expr.bq, expr.argument)
        if isinstance(expr, sp.polylog):
            order = self.flat(expr.args[0], _SCRIPT)
            return dialect.scripted(dialect.function("Li"), order, None), expr.args[1:]
        if name in _FUNCTIONS or isinstance(expr, step | AcrossNodes):
            return dialect.function(_FUNCTIONS.get(name, name)), expr.args
        return dialect.name(parts(name)), expr.args

    def _pieces(self, term: Term, room: float) -> list[Piece]:
        """A formula in pieces that are no wider than `room`, but for a bracket or two."""
        pieces: list[Piece] = []
        terms = summands(term)
        for sign, part in self._signed(terms, _OPEN):
            first, *rest = self._factor_pieces(part, room)
            if pieces:
                pieces += [Piece(sign, sign, first.box, bool(rest)), *rest]
            else:
                pieces = [Piece(Box(), Box(), row(sign, first.box)), *rest]
        return pieces

    def _factor_pieces(self, term: Term, room: float) -> list[Piece]:
        dialect = self.dialect
        if (whole := self._term(term, _OPEN)).width <= room:
            return [Piece(Box(), Box(), whole)]
        top, bottom, after = self._parts(term)
        fractions = []
        while bottom and (box := self._fraction(top, bottom, _OPEN, alone=False)).width > room:
            if top and self._product(top, _NESTED).width > self._product(bottom, _NESTED).width:
                after.insert(0, top.pop())
            else:
                base, n = bottom.pop()
                after.insert(0, (base, -n))
        if bottom:
            fractions = [[Piece(Box(), Box(), box)]]
        else:
            after = top + after
        factors = (
            self._power_pieces(base, n, room, is_last=at == len(after))
            for at, (base, n) in enumerate(after, start=1)
        )
        gap = self._gap(after)
        return [x for part in (*fractions, *factors) for x in _led(part, gap, dialect.times)]

    def _power_pieces(self, base: Any, n: int, room: float, is_last: bool) -> list[Piece]:
        dialect = self.dialect
        if (whole := self._power(base, n, _OPEN, is_last)).width <= room:
            return [Piece(Box(), Box(), whole)]
        # What is left for the inside never shrinks to nothing, however deep the brackets go.
        inner = max(room - 4 * dialect.closing.width, 0.8 * room)
        exponent = self.flat(sp.Integer(n), _SCRIPT) if n != 1 else None

        def inside(expr: sp.Expr, around: float = 0) -> list[Piece]:
            return self._pieces(self.forms.term(expr), max(inner - around, inner / 2))

        if isinstance(base, Bracket):
            return self._closed(self._pieces(Term(Fraction(1), ((base, 1),)), inner), exponent)
        if base.is_Atom or base.is_Indexed or isinstance(base, sp.Derivative):
            return [Piece(Box(), Box(), whole)]
        if isinstance(base, sp.Sum | sp.Integral):
            before, after = self._range(base)
            terms = summands(self.forms.term(base.function))
            pieces = inside(base.function, before.width + after.width)
            is_open = len(terms) > 1 or terms[0].number < 0
            pieces = _within(before, self._closed(pieces) if is_open else pieces, after)
            return pieces if is_last and n == 1 else self._closed(pieces, exponent)
        if base.is_Pow:
            pieces = self._closed(inside(base.base), self.flat(base.exp, _SCRIPT))
        else:
            head, arguments = self._call(base)
            listed = [
                x for part in arguments for x in _led(inside(part, head.width), dialect.comma)
            ]
            pieces = _within(head, self._closed(_commas_first(listed, dialect.comma)), Box())
        return self._closed(pieces, exponent) if exponent else pieces

    def _closed(self, pieces: list[Piece], exponent: Box | None = None) -> list[Piece]:
        closing = self.dialect.scripted(self.dialect.closing, None, exponent)
        return _within(self.dialect.opening, pieces, closing)


def _led(pieces: list[Piece], mark: Box, wrapped: Box | None = None) -> list[Piece]:
    return [Piece(mark, wrapped or mark, pieces[0].box), *pieces[1:]]


def _within(before: Box, pieces: list[Piece], after: Box) -> list[Piece]:
    pieces = [Piece(Box(), Box(), row(before, pieces[0].box)), *pieces[1:]]
    return [*pieces[:-1], pieces[-1]._replace(box=row(pieces[-1].box, after))]


def _commas_first(pieces: Iterable[Piece], comma: Box) -> list[Piece]:
    """A comma ends its line, and does not start the next."""
    result: list[Piece] = []
    for piece in pieces:
        if piece.mark is comma and result:
            result[-1] = result[-1]._replace(box=row(result[-1].box, comma))
            piece = Piece(Box(), Box(), piece.box)
        result.append(piece)
    return result


def _label(atom: sp.Expr) -> str:
    return str(atom.base.label.name if atom.is_Indexed else atom.name)


def _is_simple(base: Any) -> bool:
    """Whether an exponent can follow without brackets."""
    if isinstance(base, Bracket) or (base.is_Indexed and isinstance(base.base, Orders)):
        return False
    if base.is_Symbol or base.is_Indexed:
        return "^" not in _label(base)
    return bool(base.is_Integer and base > 0)
