// Hubgate's scheduled events, which Probot does not know.

import type { Context, Probot } from "probot";

/** A schedule has either `repository` or `account`, as its entry in `EVENTS_SCHEDULE` says. */
export type SchedulePayload = {
  /** The schedule's name. */
  action: string;
  scheduled_at: string;
  installation: { id: number };
  repository?: {
    id: number;
    name: string;
    full_name: string;
    archived: boolean;
    owner: { login: string };
  };
  account?: { id: number; login: string; type: string };
};

export type ScheduleName = "schedule" | `schedule.${string}`;
export type ScheduleContext = Omit<Context<"push">, "name" | "payload"> & {
  name: "schedule";
  payload: SchedulePayload;
};

/** Probot, whose `on` also takes scheduled events. */
export type Bot = Probot & {
  on(name: ScheduleName | ScheduleName[], handler: (context: ScheduleContext) => unknown): void;
};

/** Probot would call such a handler too, but warn of its name. */
export function withSchedules(probot: Probot) {
  const on = probot.on;
  probot.on = (names, handler) => {
    for (const name of [names].flat() as string[]) {
      if (name.split(".")[0] !== "schedule") {
        on(name as never, handler);
        continue;
      }
      probot.onAny((event) => {
        const { action } = event.payload as { action?: string };
        const isMeant = [event.name, `${event.name}.${action}`].includes(name);
        return isMeant ? handler(event as never) : undefined;
      });
    }
  };
  return probot as Bot;
}
