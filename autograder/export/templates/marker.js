// A marker's page: remembers what is typed, and saves it as the sheet that `optcourse merge` reads.
const settings = JSON.parse(document.getElementById("settings").textContent);
const papers = [...document.querySelectorAll(".paper")].map((card) => ({
  card,
  ...card.dataset,
  points: card.querySelector(".entry input"),
  comment: card.querySelector(".entry textarea"),
}));
let unsaved = false;
let remembers = true;

// A private window may have no storage. Marking still works; the page then says so.
function remembered(action) {
  try {
    return action(localStorage);
  } catch {
    remembers = false;
    return null;
  }
}

function show() {
  for (const paper of papers) {
    const typed = paper.points.value.trim();
    const isNumber = /^\d*[.,]?\d+$/.test(typed);
    const fits = isNumber && Number(typed.replace(",", ".")) <= Number(paper.worth);
    paper.points.setCustomValidity(fits || !typed ? "" : `Give 0 to ${paper.worth} points.`);
    paper.card.classList.toggle("done", fits);
  }
  const done = document.querySelectorAll(".paper.done").length;
  const warning = remembers ? "" : " · this browser will not remember them";
  const state = unsaved ? " · not saved yet" : "";
  document.getElementById("progress").textContent =
    `${done} of ${papers.length} marked${state}${warning}`;
}

function cell(text) {
  const safe = /^\s*[=+\-@]/.test(text) ? `'${text.trim()}` : text;
  return `"${safe.replaceAll('"', '""')}"`;
}

function save() {
  const wrong = papers.find((paper) => !paper.points.checkValidity());
  if (wrong) return wrong.points.reportValidity();
  const rows = papers.map((paper) => {
    const values = {
      student: paper.student,
      exercise: paper.exercise,
      out_of: paper.worth,
      points: paper.points.value.trim().replace(",", "."),
      comment: paper.comment.value,
      ticket: paper.ticket,
    };
    return settings.columns.map((name) => values[name] ?? "");
  });
  const text = [settings.columns, ...rows].map((row) => row.map(cell).join(",")).join("\r\n");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text, "\r\n"], { type: "text/csv" }));
  link.download = settings.name;
  link.click();
  unsaved = false;
  show();
}

// The page holds each picture and document once. A browser opens a document only as a blob.
function blobOf(dataUrl) {
  const [head, body] = dataUrl.split(",");
  const bytes = Uint8Array.from(atob(body), (letter) => letter.charCodeAt(0));
  return new Blob([bytes], { type: head.slice("data:".length, head.indexOf(";")) });
}

for (const image of document.querySelectorAll('.material > img[src^="#file-"]')) {
  image.src = settings.files[image.getAttribute("src").slice("#file-".length)];
}
for (const link of document.querySelectorAll("a.document")) {
  const name = link.getAttribute("href").slice("#file-".length);
  link.href = URL.createObjectURL(blobOf(settings.files[name]));
  if (!name.endsWith(".pdf")) link.download = name;
}
for (const paper of papers) {
  const key = `${settings.storage}-${paper.ticket}`;
  const kept = remembered((storage) => JSON.parse(storage.getItem(key)));
  if (kept) [paper.points.value, paper.comment.value] = kept;
  paper.card.addEventListener("input", () => {
    const typed = [paper.points.value, paper.comment.value];
    remembered((storage) => storage.setItem(key, JSON.stringify(typed)));
    unsaved = true;
    show();
  });
}
document.getElementById("save").addEventListener("click", save);
addEventListener("beforeunload", (event) => {
  if (unsaved && !remembers) event.preventDefault();
});
show();
