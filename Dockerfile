FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
ENV UV_PROJECT_ENVIRONMENT=/opt/stocknorm UV_COMPILE_BYTECODE=1 UV_PYTHON_DOWNLOADS=never
WORKDIR /source
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project
COPY . .
RUN uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home stocknorm
COPY --from=build /opt/stocknorm /opt/stocknorm
ENV PATH=/opt/stocknorm/bin:$PATH PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/home/stocknorm/.cache/numba
USER 10001
WORKDIR /home/stocknorm
EXPOSE 8000
CMD ["stocknorm", "api", "--host", "0.0.0.0"]
