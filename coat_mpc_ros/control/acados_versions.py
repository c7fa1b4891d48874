"""Everything that differs between the packaged acados (0.2.2) and a lab's own build."""

import importlib
import inspect
import os
import re
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from coat_mpc_ros.errors import InputError


@dataclass(frozen=True)
class Acados:
    """An installation: `root` holds lib/ and include/."""

    root: Path
    packaged: bool

    @classmethod
    def find(cls) -> "Acados":
        """The lab's own build where `acados_template` is importable, or else the packaged one."""
        own, packaged = find_spec("acados_template"), find_spec("acados")
        if own and own.origin:
            default = Path(own.origin).parent.joinpath("../../..").resolve()
            found = cls(Path(os.environ.get("ACADOS_SOURCE_DIR", default)), packaged=False)
        elif packaged and packaged.origin:
            found = cls(Path(packaged.origin).parent / "install", packaged=True)
        else:
            raise InputError("acados is not installed. Run: pip install comma-deps-acados")
        if not found.library.exists():
            raise InputError(
                f"{found.library} is missing. Point ACADOS_SOURCE_DIR at a built acados."
            )
        return found

    @property
    def library(self) -> Path:
        return self.root / "lib" / "libacados.so"

    def linker_flags(self) -> list[str]:
        """The flags that link against acados.

        The path is built in, so LD_LIBRARY_PATH need not be set. Do not load these libraries with
        RTLD_GLOBAL instead. BLASFEO exports BLAS's function names, and torch crashes when it binds
        to them.
        """
        folder = self.root / "lib"
        paths = [
            f"-L{folder}",
            "-Xlinker",
            f"-rpath={folder}",
            "-Wl,--disable-new-dtags,--no-as-needed",
        ]
        return [*paths, "-lacados", "-lhpipm", "-lblasfeo", "-lm"]

    def import_template(self) -> ModuleType:
        """Import `acados_template`. This changes the path and environment of the process."""
        os.environ["ACADOS_SOURCE_DIR"] = str(self.root)
        if self.packaged:
            package = importlib.import_module("acados")
            os.environ["TERA_PATH"] = package.TERA_PATH
            os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = package.TEMPLATE_DIR
            sys.path.insert(0, str(self.root.parent))
        return importlib.import_module("acados_template")

    def compiler_flags(self) -> list[str]:
        """Include paths, and the two C calls whose arguments have changed."""
        include = self.root / "include"
        header = (include / "acados_c/ocp_nlp_interface.h").read_text()

        def takes(function: str, argument: str) -> bool:
            return bool(re.search(rf"{function}\([^)]*\b{argument} \*", header))

        iterate = "out,in" if takes("ocp_nlp_out_set", "ocp_nlp_in") else "out"
        constraint = "in,out" if takes("ocp_nlp_constraints_model_set", "ocp_nlp_out") else "in"
        return [
            *(f"-I{include / part}" for part in ("", "acados", "blasfeo/include", "hpipm/include")),
            f"-DSET_ITERATE(...)=ocp_nlp_out_set(config,dims,{iterate},__VA_ARGS__)",
            f"-DSET_CONSTRAINT(...)=ocp_nlp_constraints_model_set(config,dims,{constraint},__VA_ARGS__)",
        ]


def generate_code(template: ModuleType, ocp: Any, horizon: int, folder: Path) -> None:
    """Write the solver's C code into `folder`."""
    options = ocp.solver_options
    if hasattr(options, "N_horizon"):
        options.N_horizon = horizon
    else:
        ocp.dims.N = horizon
    json_file = str(folder / "problem.json")
    if hasattr(ocp, "code_gen_options"):
        ocp.name = ocp.model.name
        ocp.code_gen_options.code_export_directory = str(folder)
        ocp.code_gen_options.json_file = json_file
    else:
        ocp.code_export_directory = str(folder)
    generate = template.AcadosOcpSolver.generate
    takes_file = "json_file" in inspect.signature(generate).parameters  # Up to 0.5.5.
    generate(ocp, **({"json_file": json_file} if takes_file else {}))
