"""What GCC and Clang accept, and Microsoft's compiler does not."""

import re
from pathlib import Path

CPP = Path(__file__).parents[2] / "cpp"


def until_closed(text):
    """The text up to the brace that closes the block in which it starts."""
    depth = 0
    for brace in re.finditer("[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if depth < 0:
            return text[: brace.start()]
    return text


def captured_constants(source):
    for declared in re.finditer(r"^ +constexpr ([^;]+);", source, re.MULTILINE):
        scope = until_closed(source[declared.end() :])
        lambdas = re.finditer(r"\[[\w&=, ]*\](\([^{;]*\))?( mutable)?( -> [^{;]+)? \{", scope)
        bodies = " ".join(until_closed(scope[each.end() :]) for each in lambdas)
        for name in re.findall(r"(\w+)(?: =|\{)", declared[1]):
            if re.search(rf"\b{name}\b", bodies):
                yield name


def test_a_constant_that_a_lambda_uses_is_static():
    """In C++17 that compiler captures a local constexpr, which then is no constant."""
    faulty = "void f() {\n  constexpr int A = 1, B = 2;\n  g(A, [&](int i) { h<B>(i); });\n}"
    assert list(captured_constants(faulty)) == ["B"]
    sources = {each: each.read_text("utf-8") for each in CPP.rglob("*.[ch]pp")}
    assert sources
    assert not [(file, name) for file in sources for name in captured_constants(sources[file])]
