export { Loading as default } from "@/components/states";
