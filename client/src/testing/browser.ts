// As much of a browser as a sign-in needs: cookies, redirects, and pressing a button.

import type { Dev } from "./dev.js";
import { askAs } from "./github.js";

export class Browser {
  readonly cookies = new Map<string, string>();
  /** The public URL. Its requests go straight to Hubgate, so an app there need not be running. */
  readonly site: URL;
  readonly #origin: string;

  constructor({ origin, settings }: Dev) {
    this.site = new URL(settings.NEXT_PUBLIC_APP_URL ?? origin);
    this.#origin = origin;
  }

  readonly fetch = async (url: string | URL, init: RequestInit = {}) => {
    const { pathname, search } = new URL(url);
    const headers = new Headers(init.headers);
    headers.set("cookie", Array.from(this.cookies, (pair) => pair.join("=")).join("; "));
    headers.set("origin", this.site.origin);
    headers.set("x-forwarded-host", this.site.host);
    headers.set("x-forwarded-proto", this.site.protocol.slice(0, -1));
    const own = { ...init, headers, redirect: "manual" as const };
    const response = await fetch(this.#origin + pathname + search, own);
    for (const line of response.headers.getSetCookie()) {
      const [, name = "", value] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    return response;
  };

  /** Follows Hubgate's redirects to a page. It throws if that page would show an error. */
  async visit(address: string | URL): Promise<URL> {
    const url = new URL(address, this.site);
    const code = url.searchParams.get("authError") ?? url.searchParams.get("installError");
    if (code) throw Object.assign(new Error(`Hubgate refused: ${code}`), { code });
    if (url.origin !== this.site.origin || !url.pathname.startsWith("/api/")) return url;
    const response = await this.fetch(url);
    const [next, text] = [response.headers.get("location"), await response.text()];
    if (!next) throw new Error(`${url.pathname} answered ${response.status}: ${text}`);
    return this.visit(next);
  }

  /** Sends a form of the stand-in's, and returns where that leads. */
  async press(login: string, page: string | URL, fields: string[][]) {
    const body = new URLSearchParams(fields).toString();
    const response = await askAs(login, page, { method: "POST", body });
    return new URL(response.headers.get("location") ?? page);
  }
}
