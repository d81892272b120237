// Parts of libraries whose whole would make up most of an endpoint's start.

declare module 'undici/lib/dispatcher/client.js' {
  export { Client as default } from 'undici';
}
