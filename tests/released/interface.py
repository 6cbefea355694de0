"""Print the public interface, a line per promise: `python -m tests.released.interface`."""

import inspect

import typer

import allocator
from allocator.cli.app import app
from allocator.portfolio.terms import Terms


def interface():
    lines = [f"setting {name}" for name in allocator.Scenario.model_fields]
    lines += [f"setting terms.{name}" for name in Terms.model_fields]
    lines += [f"table {name}" for name in allocator.Results.table_indexes()]
    return sorted([*lines, *python_names(allocator, ""), *flags(typer.main.get_command(app), "")])


def python_names(module, prefix):
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"python {prefix}{name}"
        if inspect.ismodule(thing):
            yield from python_names(thing, f"{name}.")
        elif inspect.isfunction(thing):
            for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                position = f" at {place}" * (argument.kind is argument.POSITIONAL_OR_KEYWORD)
                yield f"python {prefix}{name} {argument.name}{position}"


def flags(command, prefix):
    for name, child in getattr(command, "commands", {}).items():
        yield f"command {prefix}{name}"
        for parameter in child.params:
            yield from (
                f"command {prefix}{name} {o}"
                for o in [*parameter.opts, *parameter.secondary_opts]
                if o[0] == "-"
            )
        yield from flags(child, f"{name} ")


if __name__ == "__main__":
    print(*interface(), sep="\n")
