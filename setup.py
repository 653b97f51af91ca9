"""What setup.cfg cannot say: where the packages are, and what to do without a C compiler."""

import os
from contextlib import suppress

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext


class BuildLoop(build_ext):
    """Goes on if the kernel's inner loop cannot be compiled, and says so."""

    def build_extension(self, extension):
        try:
            super().build_extension(extension)
        except Exception as error:
            # pip hides the output of a build that succeeds, so this goes to pip's own stderr.
            with suppress(OSError), open(f"/proc/{os.getppid()}/fd/2", "a") as stderr:
                stderr.write(
                    f"\nWARNING: hpcags could not compile its inner loop ({error}). NumPy will do "
                    "its work, and runs take about twice as long. `hpcags doctor` has the cure.\n"
                )
            raise  # setuptools logs it and goes on, since the extension is optional


loop = Extension(
    "hpcags.threebody.kernel._loop",
    ["hpcags/threebody/kernel/loop.c"],
    extra_compile_args=["-O2", "-g0", "-fno-fast-math", "-ffp-contract=fast"],
    optional=True,
)
setup(
    packages=[*find_packages(include=["hpcags*"]), "hpcags.jobscripts"],
    package_dir={"hpcags.jobscripts": "jobscripts"},
    ext_modules=[loop],
    cmdclass={"build_ext": BuildLoop},
)
