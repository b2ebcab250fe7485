"""The words in which a kernel states the types of its arguments. All arrays are contiguous."""

import numba

_VECTOR, _MATRIX, _MATRICES, _ARRAYS = (numba.types.Array(numba.float64, ndim, "C") for ndim in range(1, 5))
_INTEGERS, _TABLE, _tuple = numba.int64[::1], numba.int64[:, ::1], numba.types.Tuple
_TERMS, _FIT = _tuple([_MATRIX, _MATRIX, numba.int64]), _tuple([_MATRICES, _TABLE, _INTEGERS])
_WEIGHT_MODEL = _tuple([_TERMS, _FIT, _VECTOR, _VECTOR, _VECTOR])
TYPES = {
    "int": numba.int64,
    "float": numba.float64,
    "bool": numba.boolean,
    "vector": _VECTOR,
    "matrix": _MATRIX,
    "matrices": _MATRICES,
    "integers": _INTEGERS,
    "table": _TABLE,
    "bytes": numba.uint8[::1],
    "words": numba.uint64[::1],
    "states": numba.uint64[:, ::1],
    "terms": _TERMS,
    "fit": _FIT,
    "results": _tuple([_MATRIX, _MATRICES, _TABLE, _INTEGERS, _INTEGERS, _VECTOR]),
    "weight_model": _WEIGHT_MODEL,
    "weight_models": _tuple([_WEIGHT_MODEL, _WEIGHT_MODEL]),
    "trials": _tuple([_MATRIX, _VECTOR, _INTEGERS, _VECTOR, _INTEGERS, _INTEGERS]),
    "patterns": _tuple([_MATRICES, _MATRIX, _INTEGERS]),
    "reml_fits": _tuple([_MATRICES, _MATRICES, _MATRICES, _MATRICES]),
    "lines": _tuple([_MATRICES, _MATRICES, _ARRAYS, numba.boolean]),
}
