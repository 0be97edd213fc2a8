/** Node's `fetch` sends a mode too, but no destination. */
export function isBackground(headers) {
    const isScripts = /^(cors|no-cors|websocket)$/.test(headers.get("sec-fetch-mode") ?? "");
    return headers.has("next-action") || (isScripts && headers.has("sec-fetch-dest"));
}
/** What a background request gets in place of a sign-in, which it could not finish. */
export function unauthenticated(headers) {
    const body = { error: "unauthenticated", message: "There is no live session. Sign in." };
    return Response.json(body, { status: 401, headers });
}
