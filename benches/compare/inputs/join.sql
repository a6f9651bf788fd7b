-- Inserts, an index, a join and a sort.
CREATE TABLE item AS
WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 500000)
SELECT n, n * 7919 % 500009 AS link, printf('name%d', n % 997) AS name FROM numbers;
CREATE INDEX by_link ON item (link);
SELECT a.name, sum(b.n) AS total FROM item a JOIN item b ON b.link = a.n
GROUP BY a.name ORDER BY total DESC, a.name LIMIT 3;
