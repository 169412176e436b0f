// All that chooses what the page shows is in its address, so that any view can be sent as a link.

export const here = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

// The language goes along to every other view.
export function link(place) {
  const wanted = Object.entries({ lang: here().lang, ...place }).filter(([, value]) => value != null);
  return `#${new URLSearchParams(wanted)}`;
}

export async function ask(route, query, patience = 4000) {
  // Built from the origin, since a browser will not fetch an address that holds a password.
  const address = new URL(`api/${route}`, location.origin + location.pathname);
  for (const [name, value] of Object.entries(query)) if (value != null) address.searchParams.set(name, value);
  const reply = await fetch(address, { signal: AbortSignal.timeout(patience) });
  if (reply.status === 404) return null;
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}
