"""Run a script through the engine, rewritten: full names, and only what `allowed` lists."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scenarios.errors import InputError, listing, suggest
from scenarios.readers.opendss import allowed
from scenarios.readers.opendss.engine import Engine, EngineError
from scenarios.readers.opendss.syntax import Pair, Vocabulary, bare, pairs, statements
from scenarios.readers.opendss.tree import Tree
from scenarios.readers.opendss.values import Values

MOST_DEPTH = 16
_REMOVE = "Remove the line, or put ! before it"


def _quoted(target: tuple[str, str]) -> str:
    quote = "'" if '"' in target[1] else '"'
    return f"{quote}{target[0]}.{target[1]}{quote}"


class Script:
    """`origins` has the place that defines each element, such as `load.671`."""

    def __init__(self, engine: Engine, master: Path, scratch: Path) -> None:
        self._engine, self.tree = engine, Tree(master)
        self._values, self._folder = Values(self.tree, scratch), self.tree.root
        self._skipped: dict[str, None] = {}
        self._chain: list[Path] = []
        self._place = master.name
        self._clear()
        self._run(self.tree.root / master.name)

    def _clear(self) -> None:
        self.origins: dict[str, str] = {}
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.has_voltage_bases = False
        self._remarks: dict[str, list[str]] = {}
        self._active, self._is_snapshot, self._solve_is_due = ("", ""), True, False

    def notes(self) -> Iterator[str]:
        yield from dict.fromkeys(self.tree.notes)
        if self._skipped:
            skipped = listing(self._skipped, most=30)
            yield f"Skipped in the script, as they are for output or other studies: {skipped}."
        for remark, places in self._remarks.items():
            yield f"{listing(places, most=3)}: {remark}."

    def _remark(self, text: str) -> None:
        self._remarks.setdefault(text, []).append(self._place)

    def _refusal(self, problem: str, remedy: str = _REMOVE) -> InputError:
        return InputError.at(self._place, problem, remedy)

    def _run(self, path: Path) -> None:
        if path.resolve() in self._chain or len(self._chain) >= MOST_DEPTH:
            problem = f"scripts redirect to each other in a circle, or over {MOST_DEPTH} deep"
            raise self._refusal(problem)
        self._chain.append(path.resolve())
        self._folder, name = path.parent, self.tree.name_of(path)
        for number, words in statements(self.tree.text(path)):
            self._place = f"{name}, line {number}"
            self._statement(self._up_to_a_blank(words))
        self._chain.pop()

    def _up_to_a_blank(self, words: list[Pair]) -> list[Pair]:
        for at, (_, value) in enumerate(words):
            if len(value) < 3 and not bare(value):
                if any(bare(later) for _, later in words[at:]):
                    self._remark("what follows an empty value is left out, as it is by OpenDSS")
                return words[:at]
        return words

    def _statement(self, words: list[Pair]) -> None:
        if not words:
            return
        (name, word), rest = words[0], words[1:]
        if name:  # as in Transformer.Reg1.Taps=[1 1.05]
            target, _, key = bare(name).rpartition(".")
            return self._edit(
                self._object(target) if target else self._active, [(key, word), *rest]
            )
        match command := self._engine.commands.full(bare(word)):
            case "new":
                self._new(self._object(self._argument(command, rest)), rest[1:])
            case "edit" | "select":
                own = rest[1:] if command == "edit" else []
                self._edit(self._object(self._argument(command, rest)), own)
            case "more" | "m" | "~":
                self._edit(self._active, rest)
            case "batchedit":
                self._send_object(command, self._object(self._argument(command, rest)), rest[1:])
            case "redirect" | "compile":
                folder, file = self._folder, self._argument(command, rest)
                self._run(self.tree.find(file, folder, self._place, ".dss"))
                self._folder = folder if command == "redirect" else self._folder
            case "set" | "solve":
                self._set(rest)
                self._solve_is_due |= command == "solve" and self._is_snapshot
            case "clear" | "clearall":
                self._clear()
                self._send("clear")
            case "buscoords" | "latlongcoords":
                self._read_coordinates(self._argument(command, rest), command != "buscoords")
            case "setbusxy":
                self._place_bus([bare(value) for _, value in rest])
            case _:
                self._other(command, word, rest)
        return None

    def _other(self, command: str | None, word: str, rest: list[Pair]) -> None:
        if command is None:
            remedy = "Check that this is an OpenDSS script, and correct the line"
            raise self._refusal(f"{word[:40]!r} is not a command", remedy)
        if command in allowed.SELECTING_COMMANDS and rest and "." in bare(rest[0][1]):
            name = bare(rest[0][1])
            self._active = self._object(name.rpartition(".")[0] if command == "?" else name)
        if command in allowed.SKIPPED_COMMANDS:
            self._skipped[command] = None
        elif command in allowed.PLAIN_COMMANDS:
            named = (f"{key}=" * key.isalpha() + self._safe(value) for key, value in rest)
            self._send(" ".join([command, *named]))
        else:
            raise self._refusal(f"the command {command} is not allowed")

    def _argument(self, command: str, rest: list[Pair]) -> str:
        if not rest:
            raise self._refusal(f"{command} names nothing", "Complete the line")
        return bare(rest[0][1])

    def _safe(self, value: str) -> str:
        return self._values.safe(value, self._folder, self._place)

    def _send(self, line: str) -> None:
        """A solve moves taps, so it counts wherever the script goes on to change something."""
        try:
            if self._solve_is_due:
                self._solve_is_due = False
                with suppress(EngineError):
                    self._engine.solve()
            self._engine.run(line)
        except EngineError as error:
            problem = f"OpenDSS says: {self._values.with_names(str(error))}"
            raise self._refusal(problem, "Correct the line") from None

    def _object(self, text: str) -> tuple[str, str]:
        """Its class, and its name as it is written."""
        kind, dot, name = text.partition(".")
        kind, name = (kind.lower(), name) if dot else (self._active[0], kind)
        if not name or name.startswith("@") or ('"' in name and "'" in name):
            raise self._refusal(f"{text} is no name of an element", "Write CLASS.NAME")
        return kind, name

    def _new(self, target: tuple[str, str], words: list[Pair]) -> None:
        kind, key = target[0], ".".join(target).lower()
        if kind == "circuit":
            self._active, self.origins["vsource.source"] = ("vsource", "source"), self._place
            return self._send(f"new {_quoted(target)} {self._properties('vsource', words)}")
        if key in self.origins:
            self._remark("an element is defined again, which changes the first one")
            return self._edit(target, words)
        if kind in allowed.ELEMENT_CLASSES:
            self.origins[key] = self._place
        return self._send_object("new", target, words)

    def _edit(self, target: tuple[str, str], words: list[Pair]) -> None:
        is_element = target[0] in allowed.ELEMENT_CLASSES or target[0] == "circuit"
        if is_element and ".".join(target).lower() not in self.origins:
            self._active = target
            return self._remark("this edits no element that is defined, so it has no effect")
        return self._send_object("edit", target, words)

    def _send_object(self, command: str, target: tuple[str, str], words: list[Pair]) -> None:
        """Always by its name, so that the engine cannot take the words for another class's."""
        self._active, kind = target, target[0]
        if kind in allowed.SKIPPED_CLASSES:
            self._skipped[kind] = None
        elif kind in allowed.ELEMENT_CLASSES or kind in allowed.DATA_CLASSES:
            self._send(f"{command} {_quoted(target)} {self._properties(kind, words)}")
        elif kind:
            raise self._refusal(f"the class {kind} is not allowed", "Remove the element")
        else:
            raise self._refusal("it names no element", "Write CLASS.NAME")

    def _named(self, known: Vocabulary, words: list[Pair], owner: str) -> Iterator[Pair]:
        at: int | None = -1
        for name, value in words:
            at = known.place(bare(name)) if name or at is None else at + 1
            if at is None or at >= len(known.names):
                remedy = suggest(name, known.names) if name else "Name it, or remove it"
                raise self._refusal(f"{owner} has no {name or f'place for {value}'}", remedy)
            yield known.names[at], value

    def _properties(self, kind: str, words: list[Pair]) -> str:
        sent = []
        for name, value in self._named(self._engine.properties[kind], words, kind):
            if name in allowed.LIBRARY_PROPERTIES and bare(value).lower() == "none":
                continue
            if name in allowed.LIBRARY_PROPERTIES:
                raise self._refusal(f"{name} would load a library", "Use a built-in model")
            is_saving = name == "action" and kind in allowed.DATA_CLASSES
            if is_saving and bare(value)[0] in "nN":
                sent.append("action=normalize")
            elif is_saving or name in allowed.SKIPPED_PROPERTIES:
                self._skipped[f"{name}={bare(value)[:20]}" if is_saving else name] = None
            elif (kind, name) == ("fuse", "action"):  # which would corrupt the engine's memory
                state = "open" if bare(value)[0] in "oO" else "closed"
                sent.append(f"state=[{state} {state} {state}]")
            elif name in allowed.FILE_PROPERTIES:
                sent.append(f"{name}={self._values.copy(name, value, self._folder, self._place)}")
            else:
                sent.append(f"{name}={self._safe(value)}")
        return " ".join(sent)

    def _set(self, words: list[Pair]) -> None:
        for name, value in self._named(self._engine.options, words, "set"):
            text = bare(value).lower()
            is_plain = text.startswith(allowed.SNAPSHOT_OPTIONS.get(name, ()))
            if name in allowed.OPTIONS:
                self._send(f"set {name}={self._safe(value)}")
                self.has_voltage_bases |= name == "voltagebases"
            elif name == "mode":
                self._set_mode(text.startswith("s"))
            elif name == "datapath" and (folder := self._inside(bare(value))):
                self._folder = folder
            elif name in allowed.SKIPPED_OPTIONS or "mark" in name:
                self._skipped[f"set {name}"] = None
            elif not is_plain:
                raise self._refusal(f"the option {name}={text[:40]} is not allowed", "Remove it")

    def _set_mode(self, is_snapshot: bool) -> None:
        self._is_snapshot = is_snapshot
        if is_snapshot:
            return self._send("set mode=snapshot")
        return self._remark(
            "this mode is skipped, with its solves and any taps that they would move. Prices are "
            "for a snapshot; for a day, see load_shapes under [horizon]"
        )

    def _inside(self, folder: str) -> Path | None:
        with suppress(InputError):
            return self.tree.locate(folder, self._folder, self._place)
        return None

    def _read_coordinates(self, name: str, is_swapped: bool) -> None:
        """A diagram can do without them."""
        try:
            lines = self.tree.text(self.tree.find(name, self._folder, self._place)).split("\n")
        except InputError as error:
            return self._remark(f"the coordinates are left out, as {error.faults[0].problem}")
        for line in lines:
            is_plain = not re.search("[\"'([{!/]", line)
            cells = (
                line.replace(",", " ").split() if is_plain else [bare(v) for _, v in pairs(line)]
            )
            self._place_bus([*cells[:1], *cells[2:0:-1]] if is_swapped else cells)
        return None

    def _place_bus(self, cells: list[str]) -> None:
        with suppress(ValueError, IndexError):  # a heading, or an empty line
            self.coordinates[cells[0].lower()] = float(cells[1]), float(cells[2])
