"""The C library's elementary functions, applied in place to one value after another."""

ctypedef double (*Unary)(double) noexcept nogil
ctypedef double (*Binary)(double, double) noexcept nogil

# By NumPy's names.
UNARY = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh",
         "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt")
BINARY = ("arctan2", "hypot", "power")

cdef extern from "<math.h>":
    """
    static double (*const unary_functions[])(double) = {
        sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh,
        exp, exp2, expm1, log, log2, log10, log1p, cbrt};
    static double (*const binary_functions[])(double, double) = {atan2, hypot, pow};
    """
    Unary unary_functions[20]
    Binary binary_functions[3]


def unary(str name, double[::1] values):
    cdef Unary function = unary_functions[<int> UNARY.index(name)]
    cdef Py_ssize_t k
    with nogil:
        for k in range(values.shape[0]):
            values[k] = function(values[k])


def binary(str name, double[::1] values, const double[:] others):
    cdef Binary function = binary_functions[<int> BINARY.index(name)]
    cdef Py_ssize_t k
    with nogil:
        for k in range(values.shape[0]):
            values[k] = function(values[k], others[k])
