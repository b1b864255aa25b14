"""Write the API's description: `python -m stocknorm_api.openapi > openapi.json`. It needs no database."""

import json
import sys

from stocknorm.automation.service import build_service
from stocknorm.settings import Settings
from stocknorm.store.database import connect
from stocknorm_api.app import create_api


def openapi_text() -> str:
    return json.dumps(create_api(build_service(connect("postgresql://"), Settings())).openapi(), indent=2) + "\n"


if __name__ == "__main__":
    sys.stdout.write(openapi_text())
