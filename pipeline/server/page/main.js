const $ = (id) => document.getElementById(id);

for (const button of document.querySelectorAll("[data-view]")) {
  button.onclick = () => ($("picture").src = `/stream.mjpg?view=${button.dataset.view}`);
}
for (const button of document.querySelectorAll("[data-post]")) {
  button.onclick = async () => {
    const answer = await (await fetch(`/api/${button.dataset.post}`, { method: "POST" })).json();
    $("message").textContent = answer.error ?? (answer.path ? `Saved ${answer.path}` : "");
  };
}
setInterval(async () => {
  try {
    const status = await (await fetch("/api/status")).json();
    $("status").textContent =
      `${status.stack_frames} frames · ${status.fps.toFixed(1)} fps · ${status.frames_dropped} dropped`;
  } catch {
    $("status").textContent = "The server is gone.";
  }
}, 300);
