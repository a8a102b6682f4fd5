from symq.cli.model_help import OptionalModelName, model_kind
from symq.cli.session import deliver, session
from symq.models.registry import MODELS, model_class


def command(model: OptionalModelName = None) -> None:
    """The keys, measures and methods of each model, or of one."""
    with session():
        from symq.render.measures import measure_lines

        kinds = [model_kind(model)] if model else MODELS
        deliver("\n\n".join("\n".join(measure_lines(model_class(kind))) for kind in kinds) + "\n", None)
