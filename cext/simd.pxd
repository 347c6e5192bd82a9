cdef extern from "simd.h" nogil:
    void exp_in_place(double *values, Py_ssize_t n)
    double sum_of(const double *values, Py_ssize_t n)
    double dot(const double *a, const double *b, Py_ssize_t n)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned saved)
    void prefetch(const void *address)
    int lowest_bit(unsigned long long mask)
