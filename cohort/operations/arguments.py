from argparse import ArgumentTypeError
from collections.abc import Callable


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise ArgumentTypeError(f'"{text}" is not a whole number from {low} to {high}.')
        return int(text)

    return parse


port = whole_number(0, 65535)
process_count = whole_number(1, 256)
