"""The routes of the pages."""

from stocknorm_pages.routes import (
    assets,
    connections,
    datasets,
    edits,
    publishing,
    recommendations,
    report,
    results,
    runs,
    settings,
    sign_in,
    today,
    uploads,
)

ROUTERS = tuple(
    module.router
    for module in (
        *(assets, sign_in, datasets, uploads, runs, results, publishing, recommendations),
        *(today, edits, report, settings, connections),
    )
)
