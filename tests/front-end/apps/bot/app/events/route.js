import { probotRoute } from "hubgate/probot";
import app from "../../../probot-app.mjs";

// The build has none of these settings.
export const POST = probotRoute(app, JSON.parse(process.env.OPTIONS ?? "{}"));
