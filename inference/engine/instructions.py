"""What the machine can do, and the error for what it cannot."""

from enum import IntEnum

from undercount.errors import UndercountError


class Op(IntEnum):
    """The machine's instructions. In MUL a zero wins, even against an infinity."""

    ADD = 0
    SUB = 1
    MUL = 2
    DIV = 3
    SWITCH = 4
    LT = 5
    EQ = 6
    EXP = 7
    EXPM1 = 8
    LOG = 9
    LOG1P = 10
    SQRT = 11
    SIN = 12
    COS = 13
    FLOOR = 14
    SIGMOID = 15
    SOFTPLUS = 16
    GAMMALN = 17
    PSI = 18
    TRIGAMMA = 19
    ERF = 20
    ERFC = 21
    ERFCX = 22
    BETAINC = 23
    ARCTAN = 24
    NDTRI = 25


MULTIPLY_ADD = len(Op)  # a b + c, which only the sampler's callback is given


class Unsupported(UndercountError):
    """A graph that the machine cannot run. The message is what in it stands in the way."""
