"""A contract for import-linter: no import reaches into a module of another package."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class Faces(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        reaching = [
            f"{importer} imports {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if imported.count(".") > 1 and imported.split(".")[:2] != importer.split(".")[:2]
        ]
        return ContractCheck(kept=not reaching, metadata={"reaching": reaching})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["reaching"]:
            output.print_error(line)
