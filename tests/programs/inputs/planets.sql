-- A database on disk: an import, an index, a rollback, and window and recursive queries.
CREATE TABLE planet (name TEXT PRIMARY KEY, kind TEXT, mass REAL, distance REAL);
.mode tabs
.import inputs/planets.tsv planet
.mode box
SELECT name, rank() OVER (PARTITION BY kind ORDER BY mass DESC) AS rank,
       printf('%.3f', mass / sum(mass) OVER (PARTITION BY kind)) AS share
FROM planet ORDER BY distance;

CREATE TABLE square AS
WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 5000)
SELECT n, n * n % 1009 AS residue FROM numbers;
CREATE INDEX by_residue ON square (residue);
BEGIN;
DELETE FROM square WHERE n % 2;
ROLLBACK;
SELECT count(*), count(DISTINCT residue), sum(n * residue) FROM square;
PRAGMA integrity_check;
