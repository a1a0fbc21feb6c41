"""Elementary functions as branch-free LLVM code, within a few units of the last place.

Each reduces its argument to a short interval and sums a Taylor series there. A call to libm
would handle one lane at a time.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from landlight.lanes._types import WIDTH

FUSE = ("contract",)  # allows fused multiply-add, and no other fast-math liberty

# The bits in all, the bits of the mantissa, and the bias of the exponent, by IEEE 754.
_FLOAT32 = (32, 23, 127)
_FLOAT64 = (64, 52, 1023)


def _sine_coefficient(i: int) -> float:
    """Return the coefficient of x^(2i + 1) in the Taylor series of sin(x)."""
    power = 2 * i + 1
    return (-1) ** i / math.factorial(power)


def _arcsine_coefficient(i: int) -> float:
    """Return the coefficient of x^(2i + 1) in the Taylor series of arcsin(x)."""
    power = 2 * i + 1
    return math.comb(2 * i, i) / 4**i / power


class Emitter:
    """Writes vector instructions in the precision of one value."""

    def __init__(self, builder: Any, like: Any) -> None:
        self.builder = builder
        self.floats = like.type
        self.single = isinstance(like.type.element, ir.FloatType)
        self.bits, self.mantissa, self.bias = _FLOAT32 if self.single else _FLOAT64
        self.integers = ir.VectorType(ir.IntType(self.bits), WIDTH)

    def call(self, name: str, x: Any, flags: Sequence[str] = ()) -> Any:
        """Call a one-argument LLVM intrinsic such as ``sqrt``."""
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(self.floats, [self.floats]),
            f"llvm.{name}.v{WIDTH}f{self.bits}",
        )
        return self.builder.call(function, [x], fastmath=flags)

    def rsqrt(self, x: Any) -> Any:
        """Emit 1/sqrt(x) for finite x > 0, from the processor's estimate where it has one."""
        flags = ("afn", "arcp", "contract", "ninf", "nsz", "reassoc")
        return self.builder.fdiv(self._float(1), self.call("sqrt", x, flags), flags=flags)

    def isfinite(self, x: Any) -> Any:
        """Emit the test that x is neither NaN nor infinite."""
        return self.builder.fcmp_ordered("<", self.call("fabs", x), self._float(math.inf))

    def exp(self, x: Any) -> Any:
        """Emit exp(x) = 2^n exp(r), |r| <= ln(2)/2. It saturates near the ends of the range."""
        b = self.builder
        limit = (self.bias - 1) * math.log(2)
        for beyond, end in ((">", self._float(limit)), ("<", self._float(-limit))):
            x = b.select(b.fcmp_ordered(beyond, x, end), end, x)
        n, n_bits = self._nearest_integer(x, 1 / math.log(2))
        # ln(2) in two parts, the first short enough for its product with n to be exact.
        r = self._fma(n, self._float(-0.693359375), x)
        r = self._fma(n, self._float(2.1219444005469058e-4), r)
        biased = b.add(n_bits, self._integer(self.bias))
        two_to_n = b.bitcast(b.shl(biased, self._integer(self.mantissa)), self.floats)
        series = [1 / math.factorial(i) for i in range(7 if self.single else 14)]
        return b.fmul(self._polynomial(r, series), two_to_n)

    def log(self, x: Any) -> Any:
        """Emit ln(x) = n ln(2) + 2 atanh((m - 1)/(m + 1)), x = 2^n m. It is NaN unless x > 0."""
        b = self.builder
        bits = b.bitcast(x, self.integers)
        root_half = b.bitcast(self._float(math.sqrt(0.5)), self.integers)
        n = b.ashr(b.sub(bits, root_half), self._integer(self.mantissa))
        m = b.bitcast(b.sub(bits, b.shl(n, self._integer(self.mantissa))), self.floats)
        s = b.fdiv(b.fsub(m, self._float(1)), b.fadd(m, self._float(1)))
        series = [2 / (2 * i + 1) for i in range(5 if self.single else 11)]
        log_m = b.fmul(s, self._polynomial(b.fmul(s, s), series))
        result = self._fma(b.sitofp(n, self.floats), self._float(math.log(2)), log_m)
        return b.select(b.fcmp_ordered(">", x, self._float(0)), result, self._float(math.nan))

    def sin(self, x: Any) -> Any:
        """Emit sin(x) = (-1)^n sin(x - n pi), for angles of a few turns at most."""
        b = self.builder
        n, n_bits = self._nearest_integer(x, 1 / math.pi)
        r = self._fma(n, self._float(-math.pi), x)
        terms = 6 if self.single else 11
        series = [_sine_coefficient(i) for i in range(terms)]
        sine = b.bitcast(b.fmul(r, self._polynomial(b.fmul(r, r), series)), self.integers)
        return b.bitcast(b.xor(sine, b.shl(n_bits, self._integer(self.bits - 1))), self.floats)

    def cos(self, x: Any) -> Any:
        """Emit cos(x) = sin(pi/2 - x)."""
        return self.sin(self.builder.fsub(self._float(math.pi / 2), x))

    def arccos(self, x: Any) -> Any:
        """Emit arccos|x| = 4 arcsin(s), by halving the angle twice. It is NaN for |x| > 1."""
        b = self.builder
        half = self._float(0.5)
        squared = b.fmul(half, b.fsub(self._float(1), self.call("fabs", x)))  # sin^2 of half
        cosine = self.call("sqrt", b.fsub(self._float(1), squared))
        squared = b.fdiv(squared, self._fma(self._float(2), cosine, self._float(2)))
        terms = 7 if self.single else 17
        series = [4 * _arcsine_coefficient(i) for i in range(terms)]
        angle = b.fmul(self.call("sqrt", squared), self._polynomial(squared, series))
        negative = b.fcmp_ordered("<", x, self._float(0))
        return b.select(negative, b.fsub(self._float(math.pi), angle), angle)

    def _nearest_integer(self, x: Any, factor: float) -> tuple[Any, Any]:
        """Round x * factor, and return it both as a float and as the low bits of an integer."""
        shifter = self._float(1.5 * 2**self.mantissa)  # adding it pushes the fraction out
        shifted = self._fma(x, self._float(factor), shifter)
        return self.builder.fsub(shifted, shifter), self.builder.bitcast(shifted, self.integers)

    def _polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        total = self._float(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self._fma(total, x, self._float(coefficient))
        return total

    def _fma(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=FUSE), c, flags=FUSE)

    def _float(self, value: float) -> Any:
        return self.floats([float(value)] * WIDTH)

    def _integer(self, value: int) -> Any:
        return self.integers([value] * WIDTH)
