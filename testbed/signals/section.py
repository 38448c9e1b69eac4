"""What the tables of a profile share: no unknown keys, and numbers within bounds."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0, lt=1e11, strict=True)]
NotNegative = Annotated[float, Field(ge=0, lt=1e11, strict=True)]
Signed = Annotated[float, Field(gt=-1e11, lt=1e11, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]


class ProfileSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
