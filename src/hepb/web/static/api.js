// Talking to the server, and moving files to and from it.

const UNREACHABLE = {
  cause: "hepb is not answering",
  fix: "Start it again with `hepb app`. What you typed is kept.",
};

export const limits = { upload: Infinity };

/** The task's answer. Throws {cause, fix}. Aborting `signal` stops the work on the server. */
export async function ask(task, fields, { signal, progress } = {}) {
  let last;
  try {
    const headers = { "content-type": "application/json" };
    const response = await fetch(`api/${task}`, { method: "POST", headers, body: JSON.stringify(fields), signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk; !(chunk = await reader.read()).done; ) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      for (const line of lines) if ((last = JSON.parse(line)).progress) progress?.(...last.progress);
    }
    if (rest) last = JSON.parse(rest);
  } catch {
    throw signal?.aborted ? { cancelled: true, cause: "cancelled" } : UNREACHABLE;
  }
  if (last?.answer) return last.answer;
  throw last?.error ?? UNREACHABLE;
}

/** Calls that come while `work` is under way become one call after it. */
export function oneAtATime(work) {
  let busy = false;
  let again = false;
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      busy = false;
    }
  };
}

export function checkSize(file, most = limits.upload) {
  if (file.size <= most) return;
  throw { cause: `${file.name} is larger than the limit of ${most / 1e6} MB`, fix: "Check that it is the right file." };
}

export function upload(file) {
  checkSize(file);
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, data: reader.result.split(",")[1] ?? "" });
    reader.onerror = () => reject({ cause: `${file.name} cannot be read`, fix: "Close it in other programs." });
    reader.readAsDataURL(file);
  });
}

export function saveAs(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function download(stem, task, fields) {
  const { suffix, data } = await ask(task, fields);
  saveAs(stem + suffix, Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0)));
}
