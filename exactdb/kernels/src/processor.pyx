"""What this processor, and its operating system, can run."""

cdef extern from *:
    """
    #ifdef __x86_64__
    #include <cpuid.h>
    static int avx2_and_fma(void) {
        const unsigned needed = bit_FMA | bit_OSXSAVE | bit_AVX, wide_registers = 6;
        unsigned a, b, c, d;
        if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed) return 0;
        __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
        if ((a & wide_registers) != wide_registers) return 0;
        return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
    }
    #else
    static int avx2_and_fma(void) { return 0; }
    #endif
    """
    bint avx2_and_fma()


def has_avx2_and_fma():
    return avx2_and_fma()
