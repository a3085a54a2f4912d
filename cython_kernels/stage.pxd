# One stage of a method from dycore/numerics/runge_kutta.py:
# result = state + sum(weight * (state - earlier)) + step * tendency

from simd cimport prefetch, vec

cdef enum:
    MAX_TERMS = 3


cdef struct Stage:
    const vec* state
    vec* result
    const vec* earlier[MAX_TERMS]
    double weight[MAX_TERMS]
    int terms
    double step


cdef inline Stage stage_in(vec* registers, Py_ssize_t size, int source, int target, tuple terms, double step):
    cdef Stage stage
    cdef int term, register
    stage.state, stage.result = registers + source * size, registers + target * size
    stage.terms, stage.step = len(terms), step
    for term in range(stage.terms):
        register, stage.weight[term] = terms[term]
        stage.earlier[term] = registers + register * size
    return stage


cdef inline void prefetch_stage(const Stage* stage, Py_ssize_t first, int count) noexcept nogil:
    cdef int term
    prefetch(stage.state + first, count)
    prefetch(stage.result + first, count)
    for term in range(stage.terms):
        prefetch(stage.earlier[term] + first, count)


cdef inline void update(const Stage* stage, Py_ssize_t first, int count, const vec* tendency) noexcept nogil:
    cdef vec now, change
    cdef Py_ssize_t index
    cdef int term
    for index in range(first, first + count):
        now, change = stage.state[index], stage.step * tendency[index - first]
        for term in range(MAX_TERMS):
            if term < stage.terms:
                change += stage.weight[term] * (now - stage.earlier[term][index])
        stage.result[index] = now + change
