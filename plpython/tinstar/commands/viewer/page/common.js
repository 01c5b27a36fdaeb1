// What the page's parts share.

export const byId = (id) => document.getElementById(id);

export function element(className, textContent = "") {
  return Object.assign(document.createElement("div"), { className, textContent });
}

export function complain(error) {
  byId("problem").textContent = error.message;
  byId("problem").hidden = false;
}

export async function ask(path) {
  const response = await fetch(path).catch(() => {
    throw new Error("tinview does not answer. Is it still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  byId("problem").hidden = true;
  return response.json();
}
