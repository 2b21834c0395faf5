"""A program written against a release can still import each name, and call it as it did."""

import pkgutil
from itertools import takewhile
from pathlib import Path

import pytest

from tests.service.releases.public_names import arguments_of

RECORDED = sorted(Path(__file__).parent.glob("*/names.txt"))


def names(arguments):
    return [argument.removesuffix("=") for argument in arguments]


def positional(arguments):
    return list(takewhile("*".__ne__, names(arguments)))


def required(arguments):
    return {argument for argument in arguments if argument != "*" and not argument.endswith("=")}


@pytest.mark.parametrize("file", RECORDED, ids=lambda file: file.parent.name)
def test_each_released_name_keeps_its_path_and_its_arguments(file, subtests):
    for path, *released in map(str.split, file.read_text().splitlines()):
        with subtests.test(path):
            present = arguments_of(pkgutil.resolve_name(path))
            assert positional(present)[: len(positional(released))] == positional(released)
            assert set(names(released)) - {"*"} <= set(names(present))
            assert required(present) <= required(released)
