"""The routes of the pages."""

from stocknorm_pages.routes import assets, datasets, publishing, recommendations, results, runs, sign_in, uploads

ROUTERS = tuple(
    module.router for module in (assets, sign_in, datasets, uploads, runs, results, publishing, recommendations)
)
