"""What the page can ask for. The browser holds the text, and sends it with each question."""

import pickle
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from pydantic import BaseModel, Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from howsafe.data.fence import OUTSIDE
from howsafe.errors import InputError
from howsafe.page import work
from howsafe.page.controls import families
from howsafe.page.editing import Change
from howsafe.page.runs import Runs
from howsafe.page.studies import MOST_BYTES, ChangedElsewhere, Studies
from howsafe.report.report import Report
from howsafe.report.sheets import sheets, write_workbook
from howsafe.study.reading.files import read_file, shipped

_STATIC = Path(__file__).parent / "static"
_SCRIPTS = ("answer", "editor", "inputs", "variable", "files")
_WAIT = 0.25  # seconds that a question about a run waits for its end


class LifeOptions(BaseModel):
    """Each question reads the fields that it needs."""

    study: str = ""
    text: str = Field("", max_length=MOST_BYTES)
    changes: list[Change] = Field([], max_length=100)
    run: int = 0
    stamp: str = ""
    name: str = ""


class Routes:
    def __init__(self, studies: Studies, runs: Runs, key: str) -> None:
        self._studies, self._runs, self._key = studies, runs, key
        self._writing = threading.Lock()  # matplotlib's settings are those of the whole process

    def all(self) -> list[Route]:
        got = {"/": self.page, "/page.js": self.script, "/report": self.report, "/workbook": self.workbook}
        posted = (self.open, self.look, self.read, self.variable, self.run, self.wait, self.cancel, self.save)
        return [
            *(Route(path, _endpoint(answer)) for path, answer in got.items()),
            *(Route(f"/{answer.__name__}", _endpoint(answer), methods=["POST"]) for answer in posted),
        ]

    def page(self, _: LifeOptions) -> Response:
        titles = {
            name: read_file(at, name).tables.get("title", "") for name, at in shipped("studies").items()
        }
        environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_STATIC), autoescape=True)
        template = environment.get_template("page.html")
        return HTMLResponse(template.render(key=self._key, shipped=titles, families=families()))

    def script(self, _: LifeOptions) -> Response:
        parts = [(_STATIC / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS]
        return Response("\n".join(['"use strict";', *parts]), media_type="text/javascript")

    def open(self, asked: LifeOptions) -> dict[str, Any]:
        return self._studies.opened(asked.study or self._studies.first)

    def look(self, asked: LifeOptions) -> dict[str, Any]:
        """Whether the study's file, or a file that the run read, has changed."""
        is_current = not asked.run or self._runs.get(asked.run).is_current
        return {"stamp": self._studies.stamp(asked.study), "is_current": is_current}

    def read(self, asked: LifeOptions) -> dict[str, Any]:
        return self._runs.ask(work.reading, self._studies.draft(asked.study, asked.text), asked.changes)

    def variable(self, asked: LifeOptions) -> dict[str, Any]:
        if len(asked.changes) != 1:
            raise InputError("give one variable")
        return self._runs.ask(work.variable, self._studies.draft(asked.study, asked.text), asked.changes[0])

    def run(self, asked: LifeOptions) -> dict[str, Any]:
        return {"run": self._runs.start(asked.study, self._studies.draft(asked.study, asked.text))}

    def wait(self, asked: LifeOptions) -> dict[str, Any]:
        run = self._runs.get(asked.run)
        run.has_ended.wait(_WAIT)
        if run.ended is None:
            return {"state": "running", "progress": run.signals.progress()}
        return run.ended.reply if run.is_current else {"state": "outdated"}

    def cancel(self, asked: LifeOptions) -> dict[str, Any]:
        self._runs.cancel(self._runs.get(asked.run))
        return {}

    def save(self, asked: LifeOptions) -> dict[str, Any]:
        """A text with faults is saved, but none that would give the next `serve` a further file."""
        reading = self._runs.ask(work.reading, self._studies.draft(asked.study, asked.text), [], False)
        if outside := [each["text"] for each in reading["faults"] if OUTSIDE in each["text"]]:
            raise InputError(f"it is not saved: {outside[0]}")
        if asked.name:
            return self._studies.save_as(asked.study, asked.text, asked.name)
        return self._studies.save(asked.study, asked.text, asked.stamp)

    def report(self, asked: LifeOptions) -> Response:
        return self._download(asked, "html", "text/html", lambda tree, file: Report(tree).save(file))

    def workbook(self, asked: LifeOptions) -> Response:
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
        return self._download(asked, "xlsx", kind, lambda tree, file: write_workbook(sheets(tree), file))

    def _download(
        self, asked: LifeOptions, ending: str, kind: str, write: Callable[[Any, Path], Any]
    ) -> Response:
        run = self._runs.get(asked.run)
        if not (run.ended and run.ended.results and run.is_current):
            raise InputError("that run has no current results; run the study again")
        tree = pickle.loads(run.ended.results)
        tree.attrs["edited"] = int(not self._studies.holds(run.study, run.draft.text))
        with self._writing, tempfile.TemporaryDirectory() as folder:
            write(tree, file := Path(folder, f"results.{ending}"))
            content = file.read_bytes()
        name = quote(f"{Path(run.draft.name).stem}.{ending}", errors="replace")
        headers = {"Content-Disposition": f"attachment; filename*=utf-8''{name}"}
        return Response(content, headers=headers, media_type=kind)


def _endpoint(answer: Callable[[LifeOptions], Any]) -> Callable[[Request], Any]:
    async def endpoint(request: Request) -> Response:
        try:
            if request.method == "POST":
                asked = LifeOptions.model_validate_json(await request.body())
            else:
                asked = LifeOptions.model_validate({"run": request.query_params.get("run", 0)})
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the request"
            return JSONResponse({"error": f"{place} is refused: {first['msg']}"}, 400)
        try:
            reply = await run_in_threadpool(answer, asked)
        except InputError as error:
            return JSONResponse({"error": str(error)}, 409 if isinstance(error, ChangedElsewhere) else 400)
        return reply if isinstance(reply, Response) else JSONResponse(reply)

    return endpoint
