"""Users' rule files: checked, and given a namespace of their own, before anything is solved."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import clingo
from clingo import ast

from pf_planner.formats.files import read_text
from pf_planner.model.errors import InputError, suggestion, within
from pf_planner.model.mission import RuleFile

# What encodings/rules_interface.lp gives to rules.
PUBLIC = {
    ("at", 3),
    ("move", 4),
    ("step", 1),
    ("robot", 1),
    ("start", 2),
    ("goal", 2),
    ("vertex", 1),
    ("edge", 2),
    ("position", 3),
}
_OF_A_ROBOT = {("at", 3), ("move", 4), ("robot", 1), ("start", 2), ("goal", 2)}
log = logging.getLogger("pf_planner")
MAX_TERM_DEPTH = 1000  # on far deeper terms clingo overflows its stack, which ends the process
PREFIX = "user_"
MAX_RULE_BYTES = 4 * 2**20
Signature = tuple[str, int]

_COMMENT_OR_STRING = re.compile(r'%\*.*?(?:\*%|\Z)|%[^\n]*|"(?:\\["\\n]|[^"\\\n])*"', re.DOTALL)
_NO_SCRIPT = "an embedded script (#script) is not allowed in rules"
_NO_INCLUDE = (
    "#include is not allowed, as it could bring in an embedded script; list each file under 'rules'"
)
_REFUSED = {
    ast.ASTType.Script: _NO_SCRIPT,
    ast.ASTType.Minimize: "rules cannot optimise; the mission's objective does that",
    ast.ASTType.External: "#external is not allowed in rules",
    ast.ASTType.Edge: "#edge is not allowed in rules",
    ast.ASTType.TheoryDefinition: "theory atoms are not allowed in rules",
}


def read_rules(paths: Sequence[Path]) -> tuple[RuleFile, ...]:
    """The files form one program: each may use what another defines."""
    programs, renamers = [], []
    for path in paths:
        renamer = _Renamer()
        with within(path):
            statements = _parse(read_text(path, MAX_RULE_BYTES))
            try:
                program = "\n".join(str(renamer.statement(each)) for each in statements)
            except RecursionError:
                raise InputError(f"line {renamer.line}: nested too deeply") from None
        if not statements:
            log.warning("%s: holds no rules", path)
        programs.append(program + "\n")
        renamers.append(renamer)
    known = PUBLIC.union(*(renamer.defined for renamer in renamers))
    constants = {name for renamer in renamers for name in renamer.constants}
    files = []
    for path, program, renamer in zip(paths, programs, renamers, strict=True):
        robots = tuple(item for item in renamer.robots.items() if item[0] not in constants)
        files.append(RuleFile(path.name, program, robots))
        for (name, arity), line in renamer.read.items():
            if (name, arity) not in known:
                # clingo would take it as never true, and the rule would silently bind nothing.
                hint = suggestion(f"{name}/{arity}", sorted(f"{n}/{a}" for n, a in known))
                raise InputError(f"{path}: line {line}: nothing defines {name}/{arity}; {hint}")
    return tuple(files)


def _parse(text: str) -> list[ast.AST]:
    _refuse_before_parsing(text)
    statements: list[ast.AST] = []
    _reporting(lambda logger: ast.parse_string(text, statements.append, logger=logger))
    kept = []
    for statement in statements:
        kind, line = statement.ast_type, statement.location.begin.line
        if kind in _REFUSED:
            raise InputError(f"line {line}: {_REFUSED[kind]}")
        if kind == ast.ASTType.Program and statement.name != "base":
            raise InputError(f"line {line}: rules have no #program parts")
        if kind in (ast.ASTType.Rule, ast.ASTType.Definition, ast.ASTType.Defined):
            kept.append(statement)

    def check_safety(logger: Any) -> None:
        control = clingo.Control(logger=logger)
        with ast.ProgramBuilder(control) as builder:
            for statement in kept:
                builder.add(statement)
        control.ground([])  # checks every rule and grounds none

    _reporting(check_safety)
    return kept


def _refuse_before_parsing(text: str) -> None:
    """clingo's parser itself opens included files, and reports stray bytes as broken UTF-8."""
    code = _COMMENT_OR_STRING.sub(lambda found: "\n" * found[0].count("\n") + " ", text)
    # Directives are sought in comments too, as block comments nest in ways a pattern cannot follow.
    for source, pattern, why in (
        (text, r"#\s*script\s*\(", _NO_SCRIPT),
        (text, r'#\s*include\s*["<%]', _NO_INCLUDE),
        (code, r"[^\x00-\x7f]", "syntax error, a character outside ASCII must be in a string"),
    ):
        if found := re.search(pattern, source):
            line = source.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: {why}")
    levels = [0]  # the depth so far, inside each open bracket
    for token in re.finditer(r"\.\.|[-+*/\\^&?~|(),;.]", code):
        if token[0] == "(":
            levels.append(levels[-1] + 1)
        elif token[0] == ")":
            levels = levels[:-1] or [0]
        elif token[0] in ",;.":
            levels[-1] = levels[-2] + 1 if len(levels) > 1 else 0
        else:
            levels[-1] += 1
        if levels[-1] > MAX_TERM_DEPTH:
            line = code.count("\n", 0, token.start()) + 1
            raise InputError(f"line {line}: nested too deeply")


def _reporting(action: Callable[[Any], None]) -> None:
    messages: list[str] = []
    try:
        action(lambda code, message: messages.append(message))
    except RuntimeError as error:
        report = next((message for message in messages if "error" in message), str(error))
        found = re.match(r"<\w+>:(\d+):\S* error: ([^\n]*)", report)
        if not found:
            raise InputError(" ".join(report.split())) from None
        unsafe = ", ".join(re.findall(r"note: '(\w+)' is unsafe", report))
        why = f"unsafe variable {unsafe}: no positive literal binds it" if unsafe else found[2]
        raise InputError(f"line {found[1]}: {why}") from None


class _Renamer(ast.Transformer):
    """Prefixes the user's own predicates, and notes which are defined and which are read."""

    def __init__(self) -> None:
        self.defined: set[Signature] = set()
        self.read: dict[Signature, int] = {}
        self.robots: dict[str, int] = {}
        self.constants: set[str] = set()
        self.line = 0

    def statement(self, statement: ast.AST) -> ast.AST:
        self.line = statement.location.begin.line
        if statement.ast_type == ast.ASTType.Definition:
            self.constants.add(statement.name)
        if statement.ast_type == ast.ASTType.Defined:
            self.defined.add((statement.name, statement.arity))
            return statement.update(name=PREFIX + statement.name)
        return self.visit(statement, False)

    def visit_Rule(self, rule: ast.AST, _: bool) -> ast.AST:
        head = self.visit(rule.head, True)
        return rule.update(head=head, body=self.visit_sequence(rule.body, False))

    def visit_ConditionalLiteral(self, node: ast.AST, in_head: bool) -> ast.AST:
        literal = self.visit(node.literal, in_head)
        return node.update(literal=literal, condition=self.visit_sequence(node.condition, False))

    def visit_TheoryAtom(self, node: ast.AST, _: bool) -> ast.AST:
        raise InputError(f"line {self.line}: theory atoms are not allowed in rules")

    def visit_Function(self, term: ast.AST, _: bool) -> ast.AST:
        if term.external:
            raise InputError(f"line {self.line}: @{term.name} calls a script, which rules cannot")
        return term.update(**self.visit_children(term, False))

    def visit_SymbolicAtom(self, atom: ast.AST, in_head: bool) -> ast.AST:
        return atom.update(symbol=self._predicate(self.visit(atom.symbol, False), in_head))

    def _predicate(self, term: ast.AST, in_head: bool) -> ast.AST:
        if term.ast_type == ast.ASTType.Pool:
            return term.update(arguments=[self._predicate(t, in_head) for t in term.arguments])
        if term.ast_type == ast.ASTType.UnaryOperation:
            return term.update(argument=self._predicate(term.argument, in_head))
        signature = (term.name, len(term.arguments))
        if signature in _OF_A_ROBOT and term.arguments[0].ast_type == ast.ASTType.SymbolicTerm:
            self.robots.setdefault(str(term.arguments[0]), self.line)
        if not in_head:
            self.read.setdefault(signature, self.line)
        elif signature in PUBLIC:
            raise InputError(
                f"line {self.line}: {term.name}/{signature[1]} is the planner's, so rules may "
                f"only read it; to demand it, write ':- not {term.name}(...).'"
            )
        else:
            self.defined.add(signature)
        return term if signature in PUBLIC else term.update(name=PREFIX + term.name)
