"""Reads a formula from a string, by recursive descent.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("**" | "^") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from pyfront.formulas import builder
from pyfront.formulas.builder import MAX_DIGITS, MAX_LENGTH, MAX_NESTING, FormulaError, Node
from pyfront.formulas.trees import Tree

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([+-]?[0-9]+))?")
_SIGNS = {"**": "^", "−": "-", "·": "*", "×": "*", **{sign: sign for sign in "+-*/^(),"}}
_HINTS = {
    **dict.fromkeys("[]{}", "; group with ( and )"),
    **dict.fromkeys(
        "<>=?", "; a formula has no comparisons or assignments, but it has step, min, max and abs"
    ),
    **dict.fromkeys("²³", "; write a power with ^ or **"),
    "√": "; write sqrt(...)",
    "|": "; write abs(...)",
    "%": "; write a percentage as a decimal",
    ".": "; write a function without its module, as in exp(x)",
}
_SHOWN = 40  # characters on each side of the caret


class _Token(NamedTuple):
    kind: str  # "number", "name", "end" or a sign
    text: str
    start: int


def is_name(word: object) -> bool:
    """Whether a formula can refer to it. Python's keywords are names too."""
    return isinstance(word, str) and word.isidentifier() and "·" not in word


def read_text(text: str, names: Sequence[str], label: str) -> Tree:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{label}: the formula has {len(text)} characters, and the limit is {MAX_LENGTH}")
    if not text.strip():
        raise ValueError(f"{label}: the formula is empty")
    return _Reader(text, names, label).whole()


def _number(text: str) -> Node:
    digits, _, exponent = text.lower().partition("e")
    if len(digits.replace(".", "")) > MAX_DIGITS:
        raise FormulaError(f"a number may have at most {MAX_DIGITS} digits")
    if abs(float(exponent or 0)) > 400:
        raise FormulaError("this number is outside the range of double precision")
    return builder.literal(Fraction(digits) * Fraction(10) ** int(float(exponent or 0)))


class _Reader:
    def __init__(self, text: str, names: Sequence[str], label: str) -> None:
        self.text, self.names, self.label = text, names, label
        self.nesting = 0
        self.next = self._token_from(0)

    def whole(self) -> Tree:
        node = self._sum()
        if self.next.kind == ")":
            self._fail("this ) closes nothing", self.next)
        if self.next.kind != "end":
            self._fail_after_operand()
        return node.tree

    def _token_from(self, start: int) -> _Token:
        text = self.text
        start = len(text) - len(text[start:].lstrip())
        if start == len(text):
            return _Token("end", "", start)
        if number := _NUMBER.match(text, start):
            return _Token("number", number[0], start)
        for sign in (text[start : start + 2], text[start]):
            if sign in _SIGNS:
                return _Token(_SIGNS[sign], sign, start)
        stop = start
        while stop < len(text) and is_name(text[start : stop + 1]):
            stop += 1
        if stop == start:
            stray = _Token("", text[start], start)
            self._fail(f"{stray.text!r} has no meaning here{_HINTS.get(stray.text, '')}", stray)
        return _Token("name", text[start:stop], start)

    def _take(self) -> _Token:
        token = self.next
        self.next = self._token_from(token.start + len(token.text))
        return token

    def _fail(self, problem: str, token: _Token) -> NoReturn:
        first, last = max(token.start - _SHOWN, 0), token.start + _SHOWN
        before = ("..." if first else "") + self.text[first : token.start]
        after = self.text[token.start : last] + ("..." if last < len(self.text) else "")
        line = "".join(character if character.isprintable() else " " for character in before + after)
        caret = " " * len(before) + "^" * min(max(len(token.text), 1), _SHOWN)
        raise ValueError(f"{self.label}: {problem}\n    {line}\n    {caret}") from None

    def _fail_after_operand(self) -> NoReturn:
        if self.next.kind == ",":
            self._fail("a comma only separates a function's arguments; decimals take a point", self.next)
        self._fail("an operator is missing here; to multiply, write *", self.next)

    def _at(self, token: _Token, build: Callable[..., Any], *arguments: Any) -> Any:
        """Calls the builder, and blames the token for what it refuses."""
        try:
            return build(*arguments)
        except FormulaError as error:
            self._fail(str(error), token)

    def _apply(self, token: _Token, operation: str, *operands: Node) -> Node:
        node: Node = self._at(token, builder.apply, operation, *operands)
        return node

    def _sum(self) -> Node:
        terms, sign = [self._product()], self.next
        while self.next.kind in ("+", "-"):
            sign = self._take()
            term = self._product()
            terms.append(term if sign.kind == "+" else self._apply(sign, "neg", term))
        return self._apply(sign, "add", *terms)

    def _product(self) -> Node:
        above, sign = [self._signed()], self.next
        below: list[Node] = []
        while self.next.kind in ("*", "/"):
            sign = self._take()
            (above if sign.kind == "*" else below).append(self._signed())
            if below and below[-1].constant == 0:
                self._fail("division by zero", sign)
        product = self._apply(sign, "mul", *above)
        return self._apply(sign, "div", product, self._apply(sign, "mul", *below)) if below else product

    def _signed(self) -> Node:
        if self.nesting > MAX_NESTING:
            self._fail(f"the formula is nested more than {MAX_NESTING} deep", self.next)
        self.nesting += 1
        if self.next.kind in ("+", "-"):
            sign, node = self._take(), self._signed()
            if sign.kind == "-":
                node = self._apply(sign, "neg", node)
        else:
            node = self._atom()
            if self.next.kind == "^":
                node = self._apply(self._take(), "pow", node, self._signed())
        self.nesting -= 1
        return node

    def _atom(self) -> Node:
        if self.next.kind not in ("number", "name", "("):
            self._fail("a number, a name or ( is missing here", self.next)
        token = self._take()
        node: Node
        if token.kind == "number":
            node = self._at(token, _number, token.text)
        elif token.kind == "(":
            node = self._sum()
            self._close(token)
        elif self.next.kind == "(":
            self._at(token, builder.check_function, token.text, self.names)
            opening, arguments = self._take(), [self._sum()]
            while self.next.text == ",":
                self._take()
                arguments.append(self._sum())
            self._close(opening)
            node = self._at(token, builder.call, token.text, arguments)
        else:
            node = self._at(token, builder.name, token.text, self.names)
        return node

    def _close(self, opening: _Token) -> None:
        if self.next.kind == "end":
            self._fail("this ( is never closed", opening)
        if self.next.kind != ")":
            self._fail_after_operand()
        self._take()
