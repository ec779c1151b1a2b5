// Keeps the page current without leaving it, so that it outlives a restart of the hub.
"use strict";

const PATIENCE_MS = 10000;
const notice = document.getElementById("away");
let lastAnswer = new Date();

async function refresh() {
  try {
    const answer = await fetch(location.pathname, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const content = page.getElementById("content");
    if (!answer.ok || !content) throw new Error("something else has answered for the hub");
    document.getElementById("content").replaceWith(content);
    document.title = page.title;
    lastAnswer = new Date();
    notice.hidden = true;
  } catch {
    const since = lastAnswer.toISOString();
    notice.querySelector("time").textContent = `${since.slice(0, 10)} ${since.slice(11, 19)} UTC`;
    document.title = "windmesh: the hub is away";
    notice.hidden = false;
  }
  schedule();
}

function schedule() {
  setTimeout(refresh, 1000 * document.getElementById("content").dataset.refresh);
}

schedule();
