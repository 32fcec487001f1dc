// What the browser keeps. It may refuse, and a choice then lasts only until the page is reloaded.

export function recall(storage, key) {
  try {
    const text = window[storage].getItem(key);
    return text?.startsWith("{") ? JSON.parse(text) : text;
  } catch {
    return null;
  }
}

export function remember(storage, key, value) {
  try {
    window[storage].setItem(key, typeof value === "object" ? JSON.stringify(value) : value);
  } catch { /* nothing to mend */ }
}
