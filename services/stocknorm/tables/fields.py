"""Types of request fields that keep to the limits of the tables."""

from typing import Annotated

from pydantic import Field

from stocknorm.tables.limits import MAX_CODE_LENGTH, MAX_NUMBER

NO_NUL = r"^[^\x00]*$"
Code = Annotated[str, Field(max_length=MAX_CODE_LENGTH, pattern=NO_NUL)]
Note = Annotated[str, Field(max_length=2000, pattern=NO_NUL)]
Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]
