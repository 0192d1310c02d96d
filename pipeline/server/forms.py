"""What requests may say."""

from typing import Any, Literal, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, RootModel, ValidationError

from ...stages.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
_FAR = 10**6


class Form(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Look(Form):
    """A view, or a part of it in the picture's own pixels."""

    view: Literal["fused", "unrefined", "camera", "peaking", "height"] = "fused"
    x: int = Field(default=0, ge=0, le=_FAR)
    y: int = Field(default=0, ge=0, le=_FAR)
    width: int = Field(default=_FAR, ge=1, le=_FAR)
    height: int = Field(default=_FAR, ge=1, le=_FAR)
    shrink: int | None = Field(default=None, ge=1, le=256)
    black: float | None = None
    white: float | None = None


class After(Form):
    after: int = -1


class Line(Form):
    x0: float = Field(ge=-_FAR, le=_FAR)
    y0: float = Field(ge=-_FAR, le=_FAR)
    x1: float = Field(ge=-_FAR, le=_FAR)
    y1: float = Field(ge=-_FAR, le=_FAR)


class Switch(Form):
    model_config = ConfigDict(extra="forbid")
    on: bool = True


class Knob(Form):
    model_config = ConfigDict(extra="forbid")
    position: float | None = Field(default=None, ge=0, le=1)


class Nothing(Form):
    model_config = ConfigDict(extra="forbid")


Changes = RootModel[dict[str, Any]]


async def read(request: web.Request, model: type[Model]) -> Model:
    """The query of a GET, or the JSON body of a POST."""
    try:
        if request.method == "POST":
            return model.model_validate_json(await request.read() or b"{}")
        return model.model_validate(dict(request.query))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{'.'.join(map(str, problem['loc'])) or 'The body'}: {problem['msg']}."
        ) from None
