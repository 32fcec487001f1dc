"""Builds the C kernels: once for any CPU, and on x86-64 once more for AVX2.

They are plain libraries, loaded by ctypes, so they need a compiler but not Python's headers.
If the build fails, radard installs without them.
"""

import platform
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("radard/estimator/kernels/c")
VARIANTS = {"_baseline": []}
if platform.machine() == "x86_64":
    VARIANTS["_avx2"] = ["-mavx2", "-mfma"]


class BuildAfresh(build_ext):
    """The variants share their object files' names, so none may be reused."""

    def finalize_options(self):
        super().finalize_options()
        self.force, self.parallel = True, None


setup(
    cmdclass={"build_ext": BuildAfresh},
    ext_modules=[
        Extension(
            f"radard.estimator.kernels.{name}",
            sources=sorted(map(str, SOURCES.glob("*.c"))),
            depends=sorted(map(str, SOURCES.glob("*.h"))),
            extra_compile_args=["-O3", "-ffast-math", "-fno-strict-aliasing", *flags],
            extra_link_args=["-Wl,-Bsymbolic"] if platform.system() == "Linux" else [],
            libraries=["m"],
            optional=True,
        )
        for name, flags in VARIANTS.items()
    ],
)
