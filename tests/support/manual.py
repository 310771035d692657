"""Run the manual's code blocks, and compare what they print with the text block that follows."""

import io
import re
import runpy
import shlex
from contextlib import redirect_stderr, redirect_stdout

from bilevel_pyomo.cli.main import main

BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)


def run(language, code, names):
    """Python blocks share a namespace. In a shell block, our commands and examples are run."""
    for line in re.findall(r"^bilevel-pyomo (.*)", code, re.MULTILINE):
        assert main(shlex.split(line, comments=True)) == 0, line
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        if language == "python":
            exec(code, names)
        for script in re.findall(r"^python (examples/.*)", code, re.MULTILINE):
            runpy.run_path(script, run_name="__main__")
    return printed.getvalue()


def steady(text):
    """The text without times, without spacing, and without the log's rows that only mark time."""
    text = re.sub(r"(?m)^ +[\d.]+ s( +\S+){4}$", "", text)
    return " ".join(re.sub(r"[\d.]+ s\b", "", text).split())


def pattern(shown):
    """A line of three dots stands for any lines."""
    return ".*".join(re.escape(steady(part)) for part in re.split(r"(?m)^\.\.\.$", shown))


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
