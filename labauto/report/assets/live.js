// The latest sweep of a run, and the alarm when the run no longer writes this page.

function showSweep(parent) {
  element(parent, "h2", { textContent: `Latest sweep: ${DATA.step}` });
  plotSweep(parent, DATA, 380);
}

function watchForSilence() {
  const seconds = Date.now() / 1000 - DATA.written;
  if (seconds < DATA.staleAfter) return;
  const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  document.getElementById("silence").textContent = `${Math.round(seconds / size)} ${unit}`;
  document.getElementById("stale").hidden = false;
  document.body.classList.add("stale");
  document.title = "Silent: measurement run";
}

if (DATA.traces.length) showSweep(document.getElementById("sweep"));
if (DATA.staleAfter !== null) watchForSilence();
