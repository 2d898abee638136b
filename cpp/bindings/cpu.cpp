// A module of its own, because the choice of CPU level must precede loading any build.
#include <Python.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#elif defined(__x86_64__)
#include <cpuid.h>
#endif

namespace {

// The CPU is asked directly, since __builtin_cpu_supports finds nothing with some runtime
// libraries.
struct Features {
  unsigned basic = 0, extended = 0;
  /// The registers that the operating system saves.
  unsigned saved = 0;

  Features() {
    [[maybe_unused]] constexpr unsigned kSavesRegisters = 1u << 27;  // OSXSAVE, in leaf 1
#if defined(_MSC_VER) && defined(_M_X64)
    int answer[4];
    __cpuid(answer, 1);
    basic = answer[2];
    __cpuidex(answer, 7, 0);
    extended = answer[1];
    if (basic & kSavesRegisters) saved = static_cast<unsigned>(_xgetbv(0));
#elif defined(__x86_64__)
    unsigned a, b, c, d;
    if (__get_cpuid(1, &a, &b, &c, &d)) basic = c;
    if (__get_cpuid_count(7, 0, &a, &b, &c, &d)) extended = b;
    if (basic & kSavesRegisters) __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
#endif
  }
};

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

bool has_avx2() {
  constexpr unsigned kFma = 1u << 12;  // in ECX of leaf 1
  constexpr unsigned kAvx2 = 1u << 5;  // in EBX of leaf 7
  constexpr unsigned kAvxState = 0x6;  // the XMM and YMM registers, in XCR0
  const Features cpu;
  return has_all(cpu.basic, kFma) && has_all(cpu.extended, kAvx2) && has_all(cpu.saved, kAvxState);
}

bool has_avx512() {
  // F, DQ, CD, BW and VL, all of which /arch:AVX512 may use.
  constexpr unsigned kAvx512Subsets = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
  constexpr unsigned kAvx512State = 0xe6;  // the XMM, YMM, mask and ZMM registers, in XCR0
  const Features cpu;
  return has_avx2() && has_all(cpu.extended, kAvx512Subsets) && has_all(cpu.saved, kAvx512State);
}

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {
  PyObject* module = PyModule_Create(&definition);
  if (module && (PyModule_AddIntConstant(module, "has_avx2", has_avx2()) < 0 ||
                 PyModule_AddIntConstant(module, "has_avx512", has_avx512()) < 0)) {
    Py_CLEAR(module);
  }
  return module;
}
