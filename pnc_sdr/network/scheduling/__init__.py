"""The four schedulers. Each plans one track at a time; `assembly` turns plans into steps."""
