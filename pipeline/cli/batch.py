"""`sweepfuse batch`."""

import logging
from pathlib import Path

from ...stages.errors import RunError
from ..config import Config
from ..offline.batch import cluster, find_tasks, run_task
from ..outputs.atomic import require_writable_folder
from .terminal import progress_bar, stop_on_signal

log = logging.getLogger(__name__)


def run_batch(
    root: Path, out: Path, scheduler: str | None, workers: int | None, config: Config
) -> None:
    tasks = find_tasks(root, out)
    require_writable_folder(out)
    todo = [task for task in tasks if not task.done]
    if len(todo) < len(tasks):
        log.info("Skipping %d finished stacks.", len(tasks) - len(todo))
    if not todo:
        return
    asked_to_stop, broken = stop_on_signal(), []
    settings = config.model_dump_json(exclude_unset=True)
    with cluster(scheduler, workers) as client, progress_bar() as bar:
        line = bar.add_task("Stacks", total=len(todo))
        running = {client.submit(run_task, task, settings, pure=False): task for task in todo}
        while running and not asked_to_stop.wait(0.1):
            for future in [future for future in running if future.done()]:
                source = running.pop(future).source
                try:
                    problem = future.result()
                except Exception as error:  # such as a stack that has killed several workers
                    problem = repr(error)
                if problem:
                    broken.append(source)
                    log.warning("%s was not fused: %s", source, problem)
                bar.advance(line)
    if running:
        raise RunError(f"Stopped with {len(running)} stacks to go. Run it again to finish them.")
    log.info("Fused %d stacks into %s.", len(todo) - len(broken), out)
    if broken:
        raise RunError(f"{len(broken)} of {len(tasks)} stacks failed, first of them {broken[0]}.")
