-- once: this is SQLite; in PostgreSQL the id is BIGINT GENERATED ALWAYS AS IDENTITY
CREATE TABLE outbox (
  fifo_id   INTEGER PRIMARY KEY AUTOINCREMENT,
  params    TEXT NOT NULL,
  marked_at TIMESTAMP
);
CREATE INDEX outbox_pending ON outbox (fifo_id) WHERE marked_at IS NULL;

-- change: in the transaction of each change; params is the document, or {"document_id":42} for two phases
INSERT INTO outbox (params) VALUES (:params);

-- pop: answer the rows as a JSON list, which may be empty
SELECT fifo_id, params FROM outbox WHERE marked_at IS NULL ORDER BY fifo_id LIMIT 100;

-- mark: commit, then answer with a success, also if no row changed
UPDATE outbox SET marked_at = CURRENT_TIMESTAMP WHERE fifo_id = :fifo_id AND marked_at IS NULL;
