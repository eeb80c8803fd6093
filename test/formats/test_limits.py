"""Files past the stated limits are refused in one line, by a command that has 1 GB of memory."""

import re
import struct
import subprocess
import sys
import zlib

import pytest

from support import EXAMPLES

pytestmark = pytest.mark.slow

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
CAPPED = (
    "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9));"
    "from pf_planner.cli.main import main; sys.exit(main())"
)
ROBOT = "robots: [{name: a, start: [0, 0]}]\n"
ON_GRID = "map: a.map\n" + ROBOT
IMAGE = {
    "m.yaml": "map: a.yaml\n" + ROBOT,
    "a.yaml": "{image: a, resolution: 1, origin: [0, 0, 0]}",
}
ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


def png_header(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(bytes(999)))


def on_map(name, content):
    return {"m.yaml": f"map: {name}\n{ROBOT}", name: content}


def with_rules(text):
    return {"m.yaml": ON_GRID + "rules: a.lp", "a.lp": text}


# Each makes the files; a number is the size of a file of zeros.
CASES = {
    "long mission": (lambda: {"m.yaml": 2**32}, "larger than the limit of 8 MiB"),
    "long image": (lambda: {**IMAGE, "a": 2**32}, "larger than the limit of 256 MiB"),
    "aliases": (lambda: {"m.yaml": ALIASES}, "more than 2,000,000 values"),
    "deep yaml": (lambda: {"m.yaml": "a: " + "[" * 10**6}, "nest"),
    "deep json": (lambda: {"m.yaml": '{"a":' * 10**6}, "nested too deeply"),
    "long number": (lambda: {"m.yaml": f"seed: {'1' * 10**6}x"}, "seed: expected a number"),
    "robots": (lambda: {"m.yaml": f"robots: [{'a,' * 10_001}]"}, "robots must be .* 10000"),
    "places": (lambda: {"m.yaml": f"visit: [{'1,' * 10_001}]"}, "visit: .* 10000, not 10001"),
    "png header": (lambda: {**IMAGE, "a": png_header(9000)}, "9000 x 9000 .* 64,000,000"),
    "pgm header": (lambda: {**IMAGE, "a": "P5 999999 999999 255 "}, "64,000,000"),
    "grid header": (lambda: on_map("b.map", "height 99999\nwidth 99999\nmap\n."), "64,000,000"),
    "graph header": (lambda: on_map("a.graph", "99999999999 1 1 1 0 0"), "ends where"),
    "entities": (
        lambda: on_map("a.graphml", f'<!DOCTYPE g [<!ENTITY e0 "a">{ENTITIES}]><g>&e12;</g>'),
        "XML entities",
    ),
    "json values": (lambda: on_map("a.json", "[" + "[]," * 26_000_000), "50,000,000 values"),
    "memory": (
        lambda: on_map("a.graphml", "<g>" + "<a/>" * 20_000_000),
        "too large for the memory",
    ),
    "deep rule": (lambda: with_rules(f"a({'f(' * 10**5}1{')' * 10**5})."), "nested too deeply"),
    "long sum": (lambda: with_rules(f"a({'1+' * 10**6}1)."), "nested too deeply"),
    "middling sum": (lambda: with_rules(f"a({'1+' * 900}1)."), "nested too deeply"),
    "open comments": (lambda: with_rules("%*\n" * 10**6), "a.lp: line"),
    "broken string": (lambda: with_rules('a("\\\u00e9").'.encode()), "line 1: syntax error"),
}


def test_an_ordinary_mission_fits_under_the_cap():
    command = [sys.executable, "-c", CAPPED, "plan", str(EXAMPLES / "one_at_a_time.yaml")]
    result = subprocess.run([*command, "--objective", "any"], capture_output=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("case", CASES)
def test_refusal_is_one_clear_line(tmp_path, case):
    files, message = CASES[case]
    (tmp_path / "a.map").write_text("height 1\nwidth 1\nmap\n.")
    for name, content in (made := files()).items():
        with (tmp_path / name).open("wb") as file:
            if isinstance(content, int):
                file.truncate(content)
            else:
                file.write(content.encode() if isinstance(content, str) else content)
    command = [sys.executable, "-c", CAPPED, "plan", str(tmp_path / "m.yaml")]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    for name in made:
        (tmp_path / name).unlink()  # pytest keeps its folders, and these files are large
    assert result.returncode == 2, result.stderr[-2000:]
    assert re.fullmatch(rf"error: .*m\.yaml: .*{message}.*\n", result.stderr)
