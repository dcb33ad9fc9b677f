<template>
  <div class="cards">
    <a v-for="link in links" :key="link.query" :href="'?' + link.query" class="card" @click.exact.prevent="follow(link.query)">
      <span class="card-title">{{ link.title }}</span>
      <span class="card-text">{{ link.text }}</span>
    </a>
  </div>
</template>
