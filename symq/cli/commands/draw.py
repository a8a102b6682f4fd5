from pathlib import Path
from typing import Annotated

import typer

from symq.cli import options as o
from symq.cli.session import session


def command(
    file: o.File,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The picture: SVG, PNG or PDF.")],
    levels: Annotated[int, typer.Option("--levels", metavar="N", help="Steps of an unbounded variable.")] = 3,
    settings: o.Settings = None,
) -> None:
    """The transition diagram of a small chain, network or queue."""
    with session():
        from symq.files.document import load
        from symq.models.diagram import transition_diagram
        from symq.render.diagram import draw
        from symq.render.figures import check_picture_path, save_figure

        check_picture_path(output)
        document = load(file, o.read_settings(settings))
        study = document.study
        with document.placing():
            diagram = transition_diagram(study.need_model(), levels)
        save_figure(draw(diagram, study.scope.notation, study.title), output)
