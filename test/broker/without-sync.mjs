// Loaded before the broker, to show that the test of syncing can fail.
import Database from 'libsql';

const { exec } = Database.prototype;
Database.prototype.exec = function unsynced(sql) {
  return exec.call(this, sql.replace('synchronous = FULL', 'synchronous = OFF'));
};
