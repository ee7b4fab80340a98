"""A module's files share one namespace, so the compiler cannot tell what each may use."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

import pytest
from Cython.Compiler.TreeFragment import parse_from_strings
from Cython.Compiler.Visitor import TreeVisitor

from build_kernels import KERNELS

PARTS = [
    *("shared", "laws", "statistics", "tails", "probability", "supremum", "drivers"),
    *("conditional", "greedy"),
]
SOURCES = {
    path.relative_to(KERNELS / "src").as_posix(): path.read_text(encoding="utf-8")
    for path in sorted(KERNELS.glob("src/**/*.p[xy][ix]"))
}
INCLUDE = re.compile(r'^include "(.+)"$', re.MULTILINE)
USES = re.compile(r"^# Uses: (.+)$", re.MULTILINE)


class Scope(NamedTuple):
    bound: set[str]
    read: set[str]


class Names(TreeVisitor):
    """What a file defines and what it reads, leaving out local variables and fields."""

    def __init__(self, text):
        super().__init__()
        self.scope, self.types = Scope(set(), set()), []
        self.visit(parse_from_strings("source", INCLUDE.sub("", text)))
        self.defined = self.scope.bound - {None, ""}  # an enum or an argument may have no name
        self.needed = self.scope.read - self.defined

    def inside(self, node, *defined):
        outer, self.scope = self.scope, Scope(set(), set())
        self.visitchildren(node)
        outer.bound.update(defined)
        outer.read.update(self.scope.read - self.scope.bound)
        self.scope = outer

    def visit_Node(self, node):
        self.visitchildren(node)

    def visit_NameNode(self, node):
        self.scope.read.add(node.name)

    visit_CSimpleBaseTypeNode = visit_NameNode

    def visit_CNameDeclaratorNode(self, node):
        self.scope.bound.add(node.name)
        self.visitchildren(node)

    visit_CEnumDefItemNode = visit_CEnumDefNode = visit_CNameDeclaratorNode

    def visit_TypecastNode(self, node):
        self.visit(node.base_type)  # Cython does not count it as a child
        self.visitchildren(node)

    visit_SizeofTypeNode = visit_TypecastNode

    def visit_SingleAssignmentNode(self, node):
        if node.lhs.is_name:
            self.scope.bound.add(node.lhs.name)
        self.visitchildren(node)

    def visit_CVarDefNode(self, node):
        self.inside(node, *(declarator.declared_name() for declarator in node.declarators))

    def visit_FromCImportStatNode(self, node):
        self.scope.bound.update(alias or name for _, name, alias in node.imported_names)

    def visit_DefNode(self, node):
        self.inside(node, node.name)

    def visit_CFuncDefNode(self, node):
        self.inside(node, node.declarator.declared_name())

    def visit_CStructOrUnionDefNode(self, node):
        self.types.append(node.name)
        self.inside(node, node.name)

    def visit_CClassDefNode(self, node):
        self.types.append(node.class_name)
        self.inside(node, node.class_name)


names = cache(Names)


def faults(sources):
    found, included = set(), set()
    for module in (file for file in sources if file.endswith(".pyx")):
        files = [*INCLUDE.findall(sources[module]), module]
        included.update(files)
        for place, file in enumerate(files):
            needed = names(sources[file]).needed
            used = {other for other in files if names(sources[other]).defined & needed}
            found |= {f"{file} comes before {other}" for other in used & set(files[place:])}
            found |= set(misuses(file, sources[file], {o.removesuffix(".pxi") for o in used}))
    found |= {f"no module includes {file}" for file in sources.keys() - included}
    types = Counter(name for text in sources.values() for name in names(text).types)
    return found | {f"{count} types are called {n}" for n, count in types.items() if count > 1}


def misuses(file, text, used):
    top = re.split(r"\n(?:cdef|cpdef|def|include) ", text)[0]
    declared = {other for line in USES.findall(top) for other in line.split(", ")}
    yield from (f"{file} does not declare {other}" for other in used - declared)
    yield from (f"{file} does not use {other}" for other in declared - used)
    yield from (f"{file} is below {other}" for other in used if layer(other) > layer(file))


def layer(file):
    part, slash, _ = file.partition("/")
    return PARTS.index(part) if slash else len(PARTS)


def test_each_file_declares_just_what_it_uses_and_that_lies_below_it():
    assert faults(SOURCES) == set()


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("tails/runs.pxi", "# Uses:", "#", "tails/runs.pxi does not declare shared/common"),
        ("gather.pyx", "# Uses:", "#", "gather.pyx does not declare shared/common"),
        ("tails/runs.pxi", "Uses:", "Uses: tails/edges,", "runs.pxi does not use tails/edges"),
        ("tails/runs.pxi", "(space.n2 // 2 + 1)", "DEGREE", "runs.pxi is below supremum/panels"),
        ("tails/runs.pxi", "(Space space)", "(Tail space)", "comes before tails/on_demand.pxi"),
        ("greedy.pyx", 'include "greedy/borr.pxi"', "", "no module includes greedy/borr.pxi"),
        ("gather.pyx", "DesignIndex", "Law", "2 types are called Law"),
    ],
)
def test_each_kind_of_fault_is_found(file, old, new, fault):
    spoilt = SOURCES | {file: SOURCES[file].replace(old, new)}
    assert any(found.endswith(fault) for found in faults(spoilt))


def test_no_folder_holds_more_than_twelve_files():
    package = [*KERNELS.glob("*.py"), *KERNELS.glob("*.pyi")]
    folders = Counter(file.rpartition("/")[0] for file in SOURCES)
    assert max(len(package), *folders.values()) <= 12
