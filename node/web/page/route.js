// Places on the page are named in the URL's fragment, so that it works under any path of a proxy.

/** @type {(...parts: (string | number)[]) => string} */
export const href = (...parts) => `#/${parts.map((part) => encodeURIComponent(part)).join('/')}`

/** The parts of the present place. @type {() => string[]} */
export const place = () => location.hash.split('/').slice(1).map(decoded)

/** @type {(part: string) => string} */
function decoded(part) {
  try {
    return decodeURIComponent(part)
  } catch {
    return part
  }
}

/** The node's URL, with a final slash. */
export const base = new URL('.', location.href)

/** An `mth` reference that was opened as a URL, such as `/12#v1:…`, becomes a place. */
export function adoptReference() {
  const [, round] = /\/(\d+)$/.exec(location.pathname) ?? []
  if (!round) return
  const subject = location.hash.startsWith('#v1:') ? `${location.host}/${round}${location.hash}` : round
  history.replaceState(null, '', base + href('find', subject))
}
