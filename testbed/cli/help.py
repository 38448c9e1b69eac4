"""Plain help in sections, and a warning about a flag that is given twice."""

from typing import Any

from typer.core import TyperCommand

from testbed.cli.text import note


class SectionedCommand(TyperCommand):
    """Lists each option under its `rich_help_panel`, without the boxes and the start-up time of rich."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, in_order = self.make_parser(ctx).parse_args(list(args))
        for option in dict.fromkeys(in_order):
            if in_order.count(option) > 1 and not option.multiple and not getattr(option, "is_flag", False):
                name, last = option.opts[0], values[option.name or ""]
                note(f"Warning: {name} takes one value, so all but the last are ignored: {name} {last}.")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                default = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or default, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
