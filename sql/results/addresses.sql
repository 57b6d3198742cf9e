-- One row a distinct stored text that holds an address.
select text
from (select path from loads union select error from runs union select note from notes) as _ (text)
where contains(text, '://')
