"""A stand-in for `replace_file` that loses power at a chosen write."""

from itertools import count

from edge.files import replace_file


class PowerCut(BaseException):
    pass


def cut_at(step, tears):
    steps = count()

    def write(path, content):
        if next(steps) == step:
            if tears:
                path.write_bytes(content[: len(content) // 2])
            raise PowerCut
        replace_file(path, content)

    return write
